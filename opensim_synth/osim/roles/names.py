"""What a marker's name suggests. Names are only hints: where a marker sits has the last word."""

import re
from collections.abc import Sequence
from functools import lru_cache

# Each hint, with a pattern for a whole name without its side, separators and case. The first match counts.
_HINTS = {
    "arm_or_head": r"(?!heel).*(elb|wri|hand|finger|thumb|radi|uln|humer|arm|styl|temple|forehead).*"
    r"|wr[ab]|fin|upa|fr[am]|hm[25]|rsp|uhe|h[lm]e|[fb]hd",
    "cluster": r".*(clus|plate|imu|track).*",
    "asis": r"asis?|ias|sias|[es]ias|ais|fwt|.*asis.*|ant\w*(iliac|spine)\w*",
    "psis": r"psis?|ips|sips|[es]ips|pis|bwt|.*psis.*|post\w*(iliac|spine)\w*",
    "sacrum": r"v?(sac|sacr|sacrum|sacral|sacro)",
    "thigh_wand": r"thi|(thigh|thi)wand",
    "shank_wand": r"tib|(shank|tib|tibia)wand",
    "other": r".*(thi|shank|shin|tib|fib|troc|tub|crest|pat|calf|midfoot|navic).*"
    r"|gtr?o?|ftc|fax|ttc?|hfb?|(th|sh|sk|tb|t|s|f|sa)\d|kax|kd[12]",
    "": r"(ank|kne)\d",
    "knee": r".*(knee|kne|knie|genou|epi|cond).*|knm|[lm](kn?|ek|fc|fe|ep|ec)|kn[lm]?|f[lm]e",
    "ankle": r".*(ank|mal|chev).*|fal|tam|med|[lm]ma?|[lm]an?",
    "heel": r".*(hee|calc|ferse|talon).*|cal?|fcc",
    "toe_tip": r".*(tip|hallux|bigtoe).*|hlx",
    "forefoot_medial": r"(m|mt|mth|mh|mp|mtp|fm|met[a-z]*|toe)(1|med)h?|1(st)?(m|mt[hp]?|met[a-z]*)"
    r"|fmh|d1mt?",
    "forefoot_lateral": r"(m|mt|mth|mh|mp|mtp|fm|met[a-z]*|toe)(5|lat)h?|5(th)?(m|mt[hp]?|met[a-z]*)"
    r"|vmh|d5mt?",
    "toe": r"toe|(m|mt|mth|mh|mp|mtp|fm|met[a-z]*)[23]h?|[23](nd|rd)?(m|mt[hp]?|met[a-z]*)|smh",
}
_COMPUTED = re.compile(
    r"\*\d+|v_.*|(unlabel|unnamed|proj|virt).*|.*(jc|jointcent|cent(re|er)of|_offset).*"
    r"|mid_?(asis?|psis?|hip)|c[o]?[mg]"
    r"|[lr](proxff|hfplantar|archheight|viconleglength|tpf|he1|d1m0)"  # of the Oxford Foot Model
)
# Plug-in Gait gives each bone an origin and an anterior, a lateral and a proximal point.
_BONE_POINTS = "OALP"


def _spellings(name: str) -> list[tuple[str, str]]:
    """Return the ways to read a name as a side (`r`, `l` or none) and the rest."""
    word = re.sub(r"[\W_]|study$", "", name.lower())
    found = [re.fullmatch(pattern, word) for pattern in (r"(right|left|r|l)(.+)", r"(.+?)(right|left|r|l)")]
    first = [(found[0][1][0], found[0][2])] if found[0] else []
    last = [(found[1][2][0], found[1][1])] if found[1] else []
    ends_in_side = re.search(r"(right|left|[\W_][rl])$", name.lower())
    return [*last, *first, ("", word)] if ends_in_side else [*first, ("", word), *last]


@lru_cache(maxsize=4096)
def read_name(name: str) -> tuple[str, str]:
    """Return what a name suggests (`asis`, `knee`, `other`, ...) and its side. Either may be empty."""
    for hint, pattern in _HINTS.items():
        for side, rest in _spellings(name):
            if re.fullmatch(pattern, rest):
                return hint, side
    return "", ""


def computed_by_name(names: Sequence[str]) -> set[str]:
    """Return the names that capture software gives to points that it computes or could not label."""
    bones = {name[:-1] for name in names if all(name[:-1] + end in names for end in _BONE_POINTS)}
    return {
        name
        for name in names
        if _COMPUTED.fullmatch(name.lower()) or (name[:-1] in bones and name[-1] in _BONE_POINTS)
    }
