import bz2
import gzip
import io
import lzma
import shutil
import tarfile
import zipfile

import pytest

from pyterrier_kernels._utils import textfiles
from pyterrier_kernels._utils.textfiles import read_lines, read_text
from pyterrier_kernels.errors import InputError, MissingFileError
from tests.resources import unavailable

LINES = ['1\tcafé', '', '2\tМосква 東京 😀', 'form\x0cfeed\u2028and\x85more stay in their line']


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / 'file').write_bytes(content)
        return list(read_lines(tmp_path / 'file', **options))

    return read


@pytest.mark.parametrize('compress', [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize('mark', ['', '\ufeff'])
@pytest.mark.parametrize('encoding', ['utf-8', 'utf-16-le', 'utf-16-be', 'utf-32-le', 'utf-32-be'])
def test_every_unicode_form_reads_alike(read, compress, mark, encoding):
    for end in ('\n', '\r\n', '\r'):
        for last in (end, ''):
            assert read(compress((mark + end.join(LINES) + last).encode(encoding))) == LINES


def test_unix_compress(read):
    if not shutil.which('gzip'):
        unavailable('gzip is not installed')
    # A short text is a valid LZW stream if each byte is written as a 9-bit code.
    text = b'one\ntwo\n'
    codes = sum(byte << 9 * position for position, byte in enumerate(text))
    assert read(b'\x1f\x9d\x90' + codes.to_bytes(9, 'little')) == ['one', 'two']


@pytest.mark.parametrize('text', ['Zürich “café” – 5 €', '¿Qué año?', 'São João, ÅÄÖ, l’été', 'Größe ±3 µm'])
def test_western_text_is_read_with_a_warning_however_late_it_comes(read, text):
    with pytest.warns(UnicodeWarning, match='Windows-1252'):
        assert read(b'plain\n' * 50_000 + text.encode('cp1252'))[-1] == text


@pytest.mark.parametrize(
    ('text', 'encoding'),
    [
        ('поиск текста', 'cp1251'),
        ('αναζήτηση', 'cp1253'),
        ('信息检索', 'gbk'),
        ('情報検索', 'cp932'),
        ('정보 검색', 'cp949'),
        ('książka', 'cp1250'),
        ('café', 'mac-roman'),
        ('Müller', 'cp850'),
    ],
)
def test_other_code_pages_are_refused_until_named(read, text, encoding):
    content = f'first\n{text}\n'.encode(encoding)
    with pytest.raises(InputError, match=r'line 2.*Set the encoding'):
        read(content)
    assert read(content, encoding=encoding) == ['first', text]


def test_damaged_utf8_is_not_turned_into_western_text(read):
    with pytest.raises(InputError, match='line 1'):
        read('café '.encode() + b'\xe9')


def test_a_named_encoding_is_not_second_guessed(read):
    with pytest.raises(InputError, match='not utf-8'):
        read(b'caf\xe9', encoding='utf-8')
    with pytest.raises(InputError, match='Unknown encoding'):
        read(b'a', encoding='klingon')


def test_what_a_file_says_of_itself_is_believed(read):
    assert read('é'.encode('utf-16'), encoding='cp1251') == ['é']
    assert read('<?xml version="1.0" encoding="GBK"?>\n检索'.encode('gbk'))[1] == '检索'


def test_leftovers_of_cat_and_dos(read):
    assert read('a\n'.encode('utf-8-sig') + 'b'.encode('utf-8-sig') + b'\x1a') == ['a', 'b']
    assert read(gzip.compress(b'a\n') + gzip.compress(b'b\n')) == ['a', 'b']
    assert read(b'BZh9 is text') == ['BZh9 is text']
    assert read(b'') == []


@pytest.mark.parametrize('compress', [gzip.compress, bz2.compress, lzma.compress])
def test_a_truncated_download_is_an_error(read, compress):
    with pytest.raises(InputError, match='cut short'):
        read(compress(b'line\n' * 1000)[:-9])


def test_what_is_not_text_is_named(read):
    packed, taped = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(packed, 'w') as archive:
        archive.writestr('a', 'b')
    with tarfile.open(fileobj=taped, mode='w:gz') as archive:
        archive.addfile(tarfile.TarInfo('a'))
    for content, cause in [(packed.getvalue(), 'zip'), (taped.getvalue(), 'tar'), (bytes(500), 'binary')]:
        with pytest.raises(InputError, match=cause):
            read(content)


def test_wrong_paths(tmp_path):
    with pytest.raises(MissingFileError, match='does not exist'):
        read_text(tmp_path / 'absent')
    with pytest.raises(InputError, match='folder'):
        read_text(tmp_path)


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(textfiles, '_MAX_LINE_CHARACTERS', 10)
    with pytest.raises(InputError, match='line 2: over 10'):
        read(b'short\n' + b'x' * 11)
