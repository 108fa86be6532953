"""The words by which headers say what a column or a row is for."""

from __future__ import annotations

import re

from pipelines.reading.tags import fold, split_brackets


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _words(
    """time date datetime timestamp stamp ts dt epoch unixtime utc zeit datum uhrzeit zeitstempel zeitpunkt fecha hora
    heure horodatage horodate data ora tijd tid czas время дата 时间 日期 時間 日時 日付 時刻 시간 날짜 일시"""
)
TIME_QUALIFIERS = _words("local ms s unix serial excel start sample event and of day gmt millis t")
HOUR_ENDING = _words("he hourending hourend hrending")
HOUR = HOUR_ENDING | _words("hour hr hh hourofday hourbeginning stunde heure hora ora uur час 時 时 小时")
PERIOD = _words("period interval settlementperiod tradingperiod halfhour quarterhour slot")
MINUTE = _words("minute min mn minuto")
SECOND = _words("second sec")
YEAR = _words("year yr yyyy jahr année año anno год 年")
MONTH = _words("month mo monat mois mes mese месяц 月")
DAY = _words("day dy dd dayofmonth tag jour día dia giorno день 日")
TAG = _words(
    """tag tagname tagid tagpath point pointname pointid pipoint item itemid itemname variable variablename parameter
    signal sensor sensorid channel metric measurement attribute name test analysis analyte property messstelle
    тег 位号"""
)
VALUE = _words("value val reading result numericvalue floatvalue vvalue wert messwert valeur valor valore значение 值")
QUALITY = _words(
    "quality dataquality opcquality qualitycode qualitydetail status statuscode confidence isgood questionable qualität"
)
UNIT = _words("unit units uom engunit engunits engineeringunits eu einheit unité unidad единица 单位 単位")
ATTRIBUTE = _words("type pointtype datatype zero span min max minimum maximum low high lowlimit highlimit")
ROW_LABEL = TAG | UNIT | ATTRIBUTE | _words("description descriptor desc height depth level node nodes techs id")
IDENTIFIER = _words("id name code building node label")
EXTREMES = _words("min max minimum maximum count")
SUMMARY = EXTREMES | _words(
    """total totals grandtotal subtotal sum average avg mean stddev median summe gesamt mittelwert somme moyenne
    итого 合计 合計"""
)


def key(label: str) -> str:
    """Return a label as the sets here spell it: bare letters and digits, without what closing brackets hold."""
    return re.sub(r"[\W_]+", "", fold(split_brackets(label)[0]))


def split_words(label: str) -> list[str]:
    """Return the words of a label such as ``SampleTime_UTC``."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_brackets(label)[0])))


def names_time(label: str) -> bool:
    """Say whether a label announces stamps, as ``Date/Time`` does and ``Residence time`` does not."""
    parts = set(split_words(label))
    return key(label) in TIME or (bool(parts & TIME) and parts <= TIME | TIME_QUALIFIERS)
