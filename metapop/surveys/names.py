"""The words by which survey tables usually head their columns."""

from landscapes.io.tables.labels import IDS
from landscapes.io.units import words

SITES = ("site", "siteid", "sitecode", "sitename", "patchname", "plot", "plotid", "name")
_PLACES = (
    *("site", "patch", "plot", "station", "location", "locality", "point", "transect", "route"),
    *("quadrat", "square", "cell", "unit", "territory", "meadow", "pond", "pool", "lake"),
    *("wetland", "island", "fragment", "colony", "camera", "section"),
)
_ENDINGS = ("", "id", "nr", "no", "num", "number", "code", "name")
PLACES = tuple(place + ending for place in _PLACES for ending in _ENDINGS)
YEARS = ("year", "yr", "surveyyear", "jahr", "vuosi", "annee", "ano")
DATES = ("date", "surveydate", "visitdate", "eventdate", "obsdate", "datetime", "datum", "fecha")
STEPS = ("step", "time", "season", "period")
SEASONS = ("season", "saison", "temporada", "seizoen", "kausi", "winter", "summer", "campaign")
EVENTS = ("event", "eventid", "sample", "sampleid", "samplingevent", "checklist", "checklistid")
VISITS = ("visit", "survey", "occasion", "replicate", "rep", "round", "session", "check")
VISIT_NUMBERS = tuple(visit + ending for visit in VISITS for ending in _ENDINGS)
FINDINGS = {
    "state": ("state", "status"),
    "count": ("count", "abundance", "nests", "occupied", "occupancy", "presence", "present"),
    "host": ("host", "hosts", "hostcount"),
    "parasitoid": ("parasitoid", "parasitoids", "parasitoidcount"),
}
HISTORIES = ("history", "ch", "eh", "encounterhistory", "detectionhistory", "capturehistory")
# Weaker signs than FINDINGS, which only settle a choice between several columns.
DETECTIONS = (
    *("y", "det", "detected", "detection", "detections", "seen", "found", "observed", "occ"),
    *("pa", "pres", "counts", "v", *VISITS, *HISTORIES),
)
# Every word that can head what a visit found.
FOUND = {*DETECTIONS, *(name for some in FINDINGS.values() for name in some)}
EFFORTS = ("surveyed", "visited", "sampled", "effort", "visits", "nvisits")
SPECIES = (
    *("species", "sp", "spp", "spec", "taxon", "taxa", "scientificname", "commonname"),
    *("vernacularname", "latinname", "art", "laji", "espece", "especie", "soort"),
)
_CIRCUMSTANCES = {
    *("date", "day", "doy", "jday", "julian", "month", "week", "time", "hour", "duration", "dur"),
    *("effort", "observer", "surveyor", "recorder", "method", "weather", "temp", "temperature"),
    *("wind", "rain", "cloud", "sky", "area", "ha", "size", "cover", "elevation", "ele", "elev"),
    *("lat", "lon", "latitude", "longitude", "note", "notes", "comment", "comments", "remarks"),
    *("covariate", *DATES),
}
# What tells one visit from another, though a column of findings may also be called so.
_MEANS = {
    *("team", "crew", "person", "people", "volunteer", "collector", "recorded", "observed", "by"),
    *("initials", "obs", "trap", "gear", "net", "device", "detector", "camera", "protocol"),
    *("technique", "event", "sample", "sampling", "transect", "season", "period", *VISITS),
    *("beobachter", "kartierer", "methode", "observateur", "observador", "metodo", "waarnemer"),
}
# Words such as "host" are also what cells hold, so they cannot tell the header from a row.
HEADINGS = (*IDS, *SITES, *YEARS, *DATES, *STEPS, *FINDINGS["state"])


def is_circumstance(name: str) -> bool:
    """Whether a column tells how or where the visit was made, and not what it found."""
    return not _CIRCUMSTANCES.isdisjoint(word.rstrip("0123456789") for word in words(name))


def is_about_the_visit(name: str) -> bool:
    """Whether a heading or a label speaks of who looked, how or when."""
    forms = {form for word in words(name) for form in (word, word.rstrip("s0123456789"))}
    return not forms.isdisjoint(_CIRCUMSTANCES | _MEANS)


def is_species(name: str) -> bool:
    parts = words(name)
    while len(parts) > 1 and parts[-1] in _ENDINGS:
        parts.pop()
    return "".join(parts) in SPECIES or "".join(parts).removesuffix("code") in SPECIES
