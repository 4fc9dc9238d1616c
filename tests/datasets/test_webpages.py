import pytest

from pyterrier_kernels.datasets._markup import page_text

RUSSIAN = 'Поиск информации в больших коллекциях текстов требует хороших методов ранжирования документов.'
JAPANESE = '大規模な文書集合から情報を検索するには、優れた順位付けの方法が必要です。'


@pytest.mark.parametrize(
    ('page', 'headers', 'text'),
    [
        (b'<table><td>one</td><td nowrap>two</td></table><style>p {}</style>', None, 'one two'),
        (b'<p>caf\xe9</p>', b'Content-Type: text/html; charset=iso-8859-1', 'café'),
        (b'plain\0text', None, 'plain text'),
        (b'', None, ''),
        ('Gödel’s “café”'.encode('cp1252'), 'Content-Type: text/html', 'Gödel’s “café”'),
        (b'caf\xe9', b'charset=utf-8', 'café'),
        (b'caf\xe9', b'charset=us-ascii', 'café'),
        (b'caf\xe9', b'charset=no-such', 'café'),
        ('café'.encode(), None, 'café'),
        ('café'.encode(), b'charset=iso-8859-1', 'café'),
        ('été '.encode() + b'\xff', None, 'été \ufffd'),
        ('<p>café'.encode('utf-16'), None, 'café'),
        (b'<META CHARSET="KOI8-R">' + 'да'.encode('koi8-r'), b'charset=iso-8859-1', 'да'),
        (JAPANESE.encode('iso-2022-jp'), b'Charset=ISO-2022-JP', JAPANESE),
        (RUSSIAN.encode('cp1251'), None, RUSSIAN),
        (JAPANESE.encode('shift_jis'), None, JAPANESE),
    ],
)
def test_web_pages(page, headers, text):
    assert page_text(page, headers) == {'title': '', 'text': text}
