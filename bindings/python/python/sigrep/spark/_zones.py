"""The session's time zone, which Java may spell in ways that Arrow and the search do not know."""

from __future__ import annotations

import re

from pyspark.sql import SparkSession

from sigrep._native import Error

# What `java.time.ZoneId.SHORT_IDS` stands for.
_SHORT_IDS = {
    "ACT": "Australia/Darwin",
    "AET": "Australia/Sydney",
    "AGT": "America/Argentina/Buenos_Aires",
    "ART": "Africa/Cairo",
    "AST": "America/Anchorage",
    "BET": "America/Sao_Paulo",
    "BST": "Asia/Dhaka",
    "CAT": "Africa/Harare",
    "CNT": "America/St_Johns",
    "CST": "America/Chicago",
    "CTT": "Asia/Shanghai",
    "EAT": "Africa/Addis_Ababa",
    "ECT": "Europe/Paris",
    "IET": "America/Indiana/Indianapolis",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "MIT": "Pacific/Apia",
    "NET": "Asia/Yerevan",
    "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi",
    "PNT": "America/Phoenix",
    "PRT": "America/Puerto_Rico",
    "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal",
    "VST": "Asia/Ho_Chi_Minh",
    "UT": "UTC",
    "Z": "UTC",
}
# Unlike POSIX, Java takes GMT+8 to be east of Greenwich.
_OFFSET = re.compile(r"(?:GMT|UTC|UT)?([+-])(\d\d?)(?::?(\d\d?))?(?::?(\d\d))?")


def session_zone(session: SparkSession) -> str:
    """The zone as an IANA name, or as an offset such as +08:00."""
    name = session.conf.get("spark.sql.session.timeZone") or "UTC"
    offset = _OFFSET.fullmatch(name)
    # The database of zones has these two, and checkpoints have their names.
    if offset is None or name in ("GMT+0", "GMT-0"):
        return _SHORT_IDS.get(name, name)
    sign, hours, minutes, seconds = offset.groups("0")
    if int(seconds):
        raise Error(f"the session's time zone {name} is not a whole number of minutes from UTC")
    return f"{sign}{int(hours):02}:{int(minutes):02}"
