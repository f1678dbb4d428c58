"""The names that columns of times, parts of times and row numbers go by."""

import re

SURE = re.compile(
    r"(?:unix|epoch|elapsed|local|utc|decimal)?"
    r"(?:time|timestamp|date|datetime|timestep|timepoint|zeit|datum|fecha|tiempo|temps|时间|日期)"
    r"(?:s|ms|us|ns|secs?|seconds|min|minutes|h|hours|d|days|years|utc|gmt|unix|index|start|end)?"
)
WEEKS = re.compile(
    r"(?:epi|iso|mmwr|calendar|year|yr)?(?:week|wk)(?:no|nr|num|number)?|yyyyww"
    r"|(?:kalender)?woche|semana|semaine|settimana"
)
LIKELY = re.compile(
    r"t(?:s|ms|sec)?|(?:step|frame|sample|row|obs|observation|record|tick|iteration|scan)"
    r"(?:no|nr|num|number|id|index)?|epoch|period|elapsed|jahr|m?jd"
    r"|(?:year|quarter|month|week|day|hour|minute|second)s?|sec|ms|yr|doy|dtime|yyyymm(?:dd)?"
    rf"|{WEEKS.pattern}"
)
YEARS = re.compile(r"(?:decimal|dec|frac)?(?:years?|yr|jahr|date)(?:decimal|dec|frac|ad|ce)?")
COUNTER = re.compile(r"|unnamed\d*|index|idx|level0|id|no|nr|n|i|rownames?")


def _by_word(parts: dict[str, str]) -> dict[str, str]:
    return {word: part for part, words in parts.items() for word in words.split()}


PARTS = _by_word(
    {
        "year": "year yr yyyy jahr annee année año ano anno jaar epiyear isoyear mmwryear",
        "quarter": "quarter qtr",
        "month": "month mon mo mnth monat mois mes mese",
        "week": "week wk weekofyear epiweek isoweek mmwrweek calendarweek weekno weeknum "
        "weeknumber woche kalenderwoche semana semaine settimana",
        "day": "day dy dayofmonth tag jour dia día giorno",
        "doy": "doy dayofyear yday yearday jday julianday julian ddd decimalday",
        "weekday": "weekday dayofweek dow",
        "hour": "hour hourofday decimalhour hhmm hrmin hourminute stunde heure hora",
        "minute": "minute",
        "second": "second",
    }
)
# These also name measurements, such as a heart rate or a minimum.
SHORT_PARTS = _by_word(
    {
        "year": "yy y",
        "quarter": "q",
        "month": "mm m mn",
        "week": "ww kw cw",
        "day": "dd da d",
        "doy": "jd",
        "hour": "hh hr hrs hours h",
        "minute": "min mins mi minutes",
        "second": "ss sec s seconds",
    }
)


def is_time_name(name: str) -> bool:
    """Whether a column of this name is likely to tell the time."""
    return bool(SURE.fullmatch(normalised(name)) or LIKELY.fullmatch(normalised(name)))


def normalised(name: str) -> str:
    """Reduce ``Time (s)`` to ``time``."""
    if name.strip() == "T":  # in capitals this is a temperature, unless its spacing says not
        return "temperature"
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.lower())
