"""Text of several sentences in every language, with a common noun that it holds."""

import gettext
import importlib.util
from pathlib import Path

from tests.resources import need_module

#: These sentences are model-written.
SAMPLES = {
    'af': ('huis', 'Die kind loop na die huis toe. Môre sal ons reën hê.'),
    'ar': ('عين', 'ذهب الطلاب إلى المكتبة في الصباح. هل رأت عين الطفل الكتب الجديدة؟ نعم، رأتها.'),
    'bg': ('къща', 'Детето отиде в старата къща. Утре ще вали дъжд.'),
    'bn': ('বন', 'শিশুটি বাড়ি গেল। গভীর বন খুব সুন্দর।'),
    'br': ('ti', "Emañ ar bugel en ti. Warc'hoazh e vo glav, ha bremañ eo yen."),
    'ca': ('casa', "El nen és a la casa de l'àvia. Demà veurem la col·lecció."),
    'cs': ('den', 'Dítě šlo domů přes řeku. Byl to krásný den.'),
    'da': ('hus', 'Barnet går ind i et stort hus. I morgen får vi en god idé.'),
    'de': ('Weg', 'Die Häuser am Fluss sind alt. Der Weg zur Straße führt über die Brücke.'),
    'el': ('σπίτι', 'Το παιδί πήγε στο σπίτι. Αύριο ο δρόμος θα είναι κλειστός.'),
    'en': ('things', "The naïve child didn't go home. Three things were in the café's garden."),
    'eo': ('domo', 'La infano iris al la domo. Morgaŭ la ĉevalo manĝos.'),
    'es': ('estado', 'El niño volvió a casa. ¿Qué información tiene el estado?'),
    'et': ('maja', 'Laps läks koju üle jõe. See maja on väga vana.'),
    'eu': ('etxea', 'Haurra mendira joan da. Gure etxea oso zaharra da.'),
    'fa': ('خانه', 'کودک به خانه رفت. آیا کتاب\u200cها را می\u200cخوانی؟'),
    'fi': ('vuosi', 'Lapsi käveli kotiin yöllä. Uusi vuosi alkaa huomenna.'),
    'fr': ('été', "Les chevaux sont dans le pré. L'été, l'hôpital ferme son cœur de réseau."),
    'ga': ('teach', 'Chuaigh an páiste abhaile. Tá an teach mór agus álainn.'),
    'gl': ('casa', 'O neno volveu á casa. Mañá haberá información nova.'),
    'gu': ('ઘર', 'બાળક શાળાએ ગયું. આ ઘર ખૂબ મોટું છે.'),
    'ha': ('gida', 'Yaro ya tafi gida. Gobe za mu ga ƙasa mai kyau.'),
    'he': ('בית', 'הילד ראה בַּיִת גדול. מחר ירד גשם בעיר.'),
    'hi': ('घर', 'लड़कियाँ सुबह नई किताबें पढ़ने गईं। शाम को वे अपने घर लौट आईं।'),
    'hr': ('kuća', 'Dijete je otišlo u školu. Naša kuća je velika.'),
    'hu': ('ház', 'A gyerek hazament az erdőből. Ez a ház nagyon régi.'),
    'hy': ('տուն', 'Երեխան գնաց տուն։ Վաղը անձրև կգա։'),
    'id': ('hari', 'Anak itu pulang ke rumah. Besok adalah hari libur.'),
    'it': ('faccia', "Il bambino è tornato in città. L'uomo ha una faccia stanca."),
    'ja': ('本', '東京の図書館で新しいコンピュータの本を読みました。それはとても面白かったです。'),
    'ko': ('아이', '학생들은 아침에 도서관에서 책을 읽었습니다. 아이 두 명은 집으로 갔습니다.'),
    'ku': ('ماڵ', 'منداڵەکە چوو بۆ ماڵ. سبەی باران دەبارێت.'),
    'la': ('res', 'Puer in villam ambulat. Res publica magna est.'),
    'lt': ('namas', 'Vaikas nuėjo į mišką. Šis namas yra labai senas.'),
    'lv': ('māja', 'Bērns aizgāja uz mežu. Šī māja ir ļoti veca.'),
    'mr': ('काम', 'मुलगा घरी गेला. आज खूप काम आहे.'),
    'ms': ('negara', 'Budak itu pulang ke rumah. Negara ini sangat besar.'),
    'ne': ('घर', 'बच्चा घर गयो। भोलि पानी पर्छ।'),
    'nl': ('haar', 'Het kind ging naar België. Lang haar is weer in de mode.'),
    'no': ('vår', 'Barnet gikk hjem over broen. Nå er det vår på øya.'),
    'pl': ('rok', 'Dziecko poszło do Łodzi. To był dobry rok.'),
    'pt': ('São', 'A criança voltou de São Paulo. As informações sobre a manutenção chegaram.'),
    'ro': ('zi', 'Copilul a mers în oraș. A fost o zi frumoasă în ţară.'),
    'ru': ('том', 'Война закончилась, и солдаты вернулись. Ёлка стоит, а второй том лежит.'),
    'sk': ('dom', 'Dieťa išlo cez lúku. Ten dom je veľmi starý.'),
    'sl': ('dan', 'Otrok je šel v hišo. To je bil lep dan.'),
    'so': ('guriga', 'Ilmuhu wuxuu aaday guriga. Berri roob ayaa imanaya.'),
    'sr': ('кућа', 'Дете је отишло у школу. Наша кућа је велика.'),
    'st': ('ntlo', 'Ngwana o ile sekolong. Ntlo ena e kgolo.'),
    'sv': ('vår', 'Barnet gick hem över ängen. Nu är det vår på ön.'),
    'sw': ('watu', 'Mtoto alienda nyumbani. Watu wengi wako sokoni.'),
    'ta': ('வீடு', 'குழந்தை பள்ளிக்கு சென்றது. இந்த வீடு பெரியது.'),
    'th': ('งู', 'นักเรียนไปห้องสมุดในตอนเช้า\n\nเขาเห็นงูตัวใหญ่ใกล้แม่น้ำ'),
    'tl': ('bahay', 'Umuwi ang bata sa bahay. Uulan bukas ng umaga.'),
    'tr': ('hala', 'Çocuk İstanbul’a gitti. Işık yanınca hala geldi.'),
    'uk': ('дім', 'Дитина пішла до їдальні. Цей дім має пʼять вікон.'),
    'ur': ('گھر', 'بچہ گھر گیا۔ آج بارش ہوگی۔'),
    'vi': ('nhà', 'Đứa trẻ đi học về. Họ mua nhà mới ở Hà Nội.'),
    'yi': ('הויז', 'דאָס קינד גייט אין הויז. מאָרגן וועט רעגענען.'),
    'yo': ('ilé', 'Ọmọ náà lọ sí ilé. Òjò yóò rọ̀ ní ọ̀la.'),
    'zh': ('光', '光的速度很快。2型糖尿病可以治疗吗？猫不在此列。'),
    'zu': ('umama', 'Ingane iye esikoleni. Umama upheka ukudla.'),
}


def translated_messages(language: str) -> list[str]:
    """Real text: the messages of Sphinx, as its volunteers translated them. It has none in some languages."""
    need_module('sphinx')
    folder = Path(importlib.util.find_spec('sphinx').origin).parent / 'locale'
    name = {'no': 'nb_NO', 'pt': 'pt_BR', 'uk': 'uk_UA', 'zh': 'zh_CN'}.get(language, language)
    if not (file := folder / name / 'LC_MESSAGES' / 'sphinx.mo').exists():
        return []
    with file.open('rb') as stream:
        return [text for key, text in gettext.GNUTranslations(stream)._catalog.items() if key]
