"""What the words of a header say about a column, in the languages that operators publish in."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from pipeline.core.units import LOAD_UNITS, Unit, find_unit

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_EAST_ASIAN = re.compile(r"[\u3040-\u9fff\uac00-\ud7af]")


def fold(text: str) -> str:
    """Text as names are compared: in one case, one width and with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def tidy(name: str) -> str:
    """A name as it is stored: with single plain spaces and composed accents."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def without_accents(text: str) -> str:
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))


def plain(text: str) -> str:
    """Text as patterns see it: folded, without accents, and with spaces for underscores."""
    return without_accents(fold(text)).replace("_", " ")


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+", _CAMEL.sub(" ", without_accents(header)).casefold()))


@dataclass(frozen=True)
class Words:
    """Whole words, and parts that count anywhere in a word."""

    whole: frozenset[str]
    parts: tuple[str, ...]

    def has(self, word: str) -> bool:
        return word in self.whole or any(part in word for part in self.parts)

    def within(self, header: str) -> bool:
        return any(map(self.has, words_of(header)))


def vocabulary(entries: str) -> Words:
    """An entry that starts with ~ is a part. So is every East Asian one, as those scripts have no spaces."""
    parts = [entry for entry in entries.split() if entry[0] == "~" or _EAST_ASIAN.match(entry)]
    return Words(frozenset(entries.split()) - set(parts), tuple(part.lstrip("~") for part in parts))


TIME = vocabulary(
    "~time ~date ~datum ~zeit ~stamp ~fecha ~tijd ~epoch unix utc gmt ts dt ds data dato day tag jour dia ymd period "
    "yyyymmdd "
    "hour hora heure start end instante mtu interval ~дата ~время 时间 時間 日期 日時 時刻 日付 年月日 시간 일시 날짜"
)
YEAR = vocabulary("year yr yyyy jahr annee an ano anno jaar rok год 年 년")
MONTH = vocabulary("month mo mon mm monat mois mes mese maand месяц 月 월")
DAY = vocabulary("day dy dd tag jour dia giorno dag день 日 일")
HOUR = vocabulary("~hour hr he hb hh h ~stunde heure heures hora ora uur godz godzina timme час 小时 時 时 시간")
MINUTE = vocabulary("minute minutes min mi minuto minuut 分")
PERIOD = vocabulary(
    "~period ~interval sp tp slot block ptu isp quarter ~viertelstunde ~halfhour half position コマ 时段 時刻コード"
)
START = vocabulary("~start ~begin from hb von ab debut inicio desde inizio van fra od 开始 開始 시작")
END = vocabulary(
    "end ends ending ended ~endtime ~enddate ~hourend ~intervalend ~periodend he to until bis ende fin fim hasta fine "
    "tot eind til slut ~endzeit 结束 終了 截止 종료"
)
ISSUED = vocabulary("~issue ~publish ~created ~updated ~modified run init reference ~reftime vintage made asof 发布")
FORECAST = vocabulary("~forecast fcst ~prognos ~prevision 予報 预报")
LEAD = vocabulary("lead ~leadtime horizon step ahead")
OTHER_TIME = vocabulary("sunrise sunset ~inserted ~loaded ~received ~exported ~changed")
REPEAT_FLAG = vocabulary("dst ~dstflag ~repeated ~sommerzeit fold")
ZONE = vocabulary("~timezone tz ~zeitzone ~offset fuseau")

LOAD = vocabulary(
    "load loads ~demand ~consum ~consomm ~verbrauch ~verbruik ~forbru ~netzlast ~lastgang ~leistung last usage power "
    "energy energie energia carga carico charge puissance potencia ~zapotrzeb kulutus ~потреблен ~нагрузк "
    "负荷 負荷 負載 功率 电量 用电 需要 実績 使用量 수요 부하"
)
FILLER = vocabulary("total actual real system net metered measured value val avg average mean electricity in of")
NOT_LOAD = vocabulary(
    "~forecast ~prognos ~prevision ~prevista ~predict ahead scheduled ~price ~preis prix precio rrp lmp cost costs "
    "~kosten tariff eur usd gbp ~temp ~humid ~pressure rain ~rainfall ~precip ~irradian ~radiation speed ~windspeed "
    "dew bulb ~flag status quality ~holiday weekday week ~voltage ~frequency ~reactive kvar kvarh mvar ~latitude "
    "~longitude version revision ~duration resolution unnamed 予測 予想 预测 温度 気温 价格 使用率 无功"
)
SUPPLY = vocabulary(
    "~generat ~produc ~produk ~erzeug ~einspeis ~injec ~capacit ~solar pv wind export flow ~interchange 发电 発電 供給"
)
GENERATION = vocabulary("~generat ~produc ~produk ~erzeug solar")
IMPORT = vocabulary(
    "import imports imported delivered purchased bought ~bezug afname levering ~soutir ~prelev ~pobran pobor 買電 正向"
)
EXPORT = vocabulary(
    "export exports exported received returned sold surplus ~einspeis abgabe lieferung ~rucklief ~injec "
    "~teruglever ~excedent ~vertid "
    "~immess ~immissi ~oddan 売電 反向 上网"
)
ACTIVE = vocabulary("active actieve ~wirk grid netz general supply interval meter reading register sensor tariff")
REACTIVE = vocabulary("~reactiv ~reactie ~reattiv ~blind ~capacitie ~inductie apparent 无功")
CHANNEL = vocabulary(
    "register channel kanal suffix ~direction flow ~richtung ~richting ~tarif ~tarief rate obis stream category"
)
STATUS = vocabulary("~status ~quality ~qualita ~qualite ~kwaliteit ~kvalitet ~calidad laatu flag validity 品質 状态")
REMARK = vocabulary("note notes remark remarks comment comments ~bemerk method metodo")
METER = vocabulary(
    "~meter ~series mpan mprn nmi ean cups pod prm esiid ~zahlpunkt ~messpunkt ~customer ~household ~feeder "
    "~substation ~transformer site building unique ~mittauspiste ~maalepunkt ~malepunkt 电表 户号 計器"
)
AREA = vocabulary("~region ~zone ~area ~subsistem authority respondent node country エリア 地区 区域")
NAME = vocabulary("name id code")
KIND = vocabulary("type kind status typ art tyyppi tipo")
IDENTIFIER = vocabulary("id ptid no nr number code index serial postcode zip tunnus nummer")
STATION = vocabulary("~station site location city ~estacion ~stazione stn 站 地点")
UNIT = vocabulary("unit units uom ~yksikko einheit unite unidad unidade unita eenheid enhet enhed 单位 単位")
REGISTER = vocabulary("~cumul ~kumul ~register ~zahlerstand ~meterstand counter index odometer 累计 累計 積算 示数")
TOTAL = vocabulary("total totals sum subtotal summe gesamt totale totaal average mean max min 合计 合計 总计 平均")
PRICE = vocabulary("~price ~preis prix precio prezzo prijs pris ~tarif rrp lmp rate 价格 电价 価格")

EAST_ASIAN_WORDS = (
    *("万kW", "温度", "数据"),
    *(part for group in (TIME, LOAD, UNIT, AREA) for part in group.parts if not part.isascii()),
)

_LOAD_UNIT = re.compile(
    r"(?<![^\W\d_\u3040-\u9fff])(?<![/万千萬])(?<!/ )(?<!per )"
    r"((?:[万千] ?)?[kmg]wh?(?:/hh?)?|wh|mwmed(?:io)?|[мк]вт(?:[·*. ]?ч)?|(?:kilo|mega|giga)?watt(?:[ -]?hour)?s?"
    r"|万?千瓦时?|兆瓦时?|萬瓩)(?![^\W\d_\u3040-\u9fff]|/m)"
    r"|(?:^|[(\[]|_|\bin )(w)(?:$|[)\]])"
)
_SCALED = re.compile(
    r"(?:(?:\b|[x×*])10+|\b0[.,]0*1|['’,]000s?|10\^\d|thousands?(?: of)?|tsd\.?|[百亿億]万?) ?x? ?[kmg]?wh?\b"
    r"|\b[kmg][ _-]wh\b"
)


def names_zone(header: str) -> bool:
    return ZONE.within(header) or words_of(header) == ("time", "zone")


def load_units_in(text: str) -> list[Unit]:
    """The units of power or energy that a header names. One with a factor before it is not taken for itself."""
    spaced = fold(re.sub(r"(?<=[a-z])(?=(?:[MG]W|KW)[Hh]?(?![a-z]))|(?<=[a-z]{3})(?=[kK]wh|kWh?|Mwh?\b)", " ", text))
    if _SCALED.search(spaced):
        return []
    spellings = [(long or short).replace("*", "") for long, short in _LOAD_UNIT.findall(spaced)]
    spellings += re.findall(r"mwmed\b", spaced)
    found = (find_unit(name, LOAD_UNITS) or find_unit(f"{name}s", LOAD_UNITS) for name in spellings)
    return list(dict.fromkeys(unit for unit in found if unit))


_MISSING = (
    "|-|--|---|–|—|.|..|...|?|*|**|x|m|na|n/a|n.a.|n.a|n/e|n/d|nd|n.d.|n.v.|k.a.|nan|-nan|nat|null|(null)|none|nil"
    "|<na>|\\n|missing|unavailable|unknown|no data|not available"
    "|undefined|#n/a|#na|#nv|#n/d|#value!|#div/0!|#ref!|#num!|#wert!"
    "|欠測|缺失|无"
)
MISSING = frozenset(_MISSING.split("|"))
