# Source this file to make Terrier start without a request of its own.
# PyTerrier downloads its two jars past any Maven mirror, but looks in Maven's local repository first.
# Without Maven nothing is fetched here, and PyTerrier downloads the same versions itself.
export TERRIER_VERSION="${TERRIER_VERSION:-5.11}"
export TERRIER_HELPER_VERSION="${TERRIER_HELPER_VERSION:-0.0.8}"

fetch_terrier_jar() {
    [ -f "$HOME/.m2/repository/org/terrier/$1/$2/$1-$2${3:+-$3}.jar" ] ||
        mvn -q -B dependency:get -Dtransitive=false "-Dartifact=org.terrier:$1:$2${3:+:jar:$3}"
}

if command -v mvn >/dev/null; then
    fetch_terrier_jar terrier-assemblies "$TERRIER_VERSION" jar-with-dependencies
    fetch_terrier_jar terrier-python-helper "$TERRIER_HELPER_VERSION"
fi
