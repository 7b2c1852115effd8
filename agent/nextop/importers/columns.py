"""Gives each column of a table its role, such as `order` or `due`, from its header."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from nextop.errors import FileError, quoted, suggestion
from nextop.importers.settings import ROLES

# Headers as `normalised` writes them. Where several columns fit a role, the first here wins.
_HEADERS_BY_ROLE = {
    "order": "order workorder productionorder manufacturingorder shoporder wo mo job case"
    " caseconceptname auftrag fertigungsauftrag ordre ordredefabrication of commande orden pedido",
    "step": "step sequence seq operationsequence opseq operation op task vorgang arbeitsgang"
    " schritt etape paso operacion",
    "machine": "machine resource workcentre workcenter workstation station equipment orgresource"
    " maschine maschinen arbeitsplatz ressource poste postedecharge maquina recurso",
    "duration": "duration processingtime processtime runtime operationtime plannedduration"
    " plannedtime dauer bearbeitungszeit duree duracion time zeit temps tiempo",
    "start": "start starttime starttimestamp startdatetime started startedat actualstart begin"
    " beginn startzeit debut inicio",
    "end": "end endtime endtimestamp enddatetime completetimestamp complete completiontime"
    " finish finishtime finished finishedat ended endedat completedat actualend actualfinish stop"
    " stoptime ende endzeit fin",
    "start-date": "startdate startdatum datededebut fechainicio fechadeinicio date datum fecha",
    "end-date": "enddate finishdate enddatum datedefin fechafin fechadefin",
    "lifecycle": "lifecycletransition lifecycle transition eventtype event ereignis",
    "timestamp": "timetimestamp timestamp eventtimestamp eventtime eventdatetime zeitstempel"
    " horodatage",
    "activity": "conceptname activity activityname aktivitat activite actividad",
    "arrival": "arrival arrivaltime arrivaldate arrived orderdate created createdat received"
    " eingang ankunft arrivee llegada",
    "due": "due duedate duetime dueat dueby deadline deliverydate termin liefertermin fallig"
    " echeance datedelivraison vencimiento fechadeentrega",
    "release": "release releasedate releasetime released earlieststart freigabe lancement",
    "weight": "weight orderweight gewichtung ponderation",
    "family": "family setupfamily productfamily setupgroup familie rustfamilie famille familia",
    "product": "product part item article sku material partdesc partdescription produkt artikel"
    " teil produit producto articulo",
    "quantity": "quantity qty orderquantity orderqty workorderqty pieces menge stuckzahl quantite"
    " cantidad",
}
_ROLE_AND_RANK = {
    name: (role, rank)
    for role, names in _HEADERS_BY_ROLE.items()
    for rank, name in enumerate(names.split())
}
_ID_SUFFIX = re.compile(r"s?(id|no|nr|num|number|nummer|name|code)$")
_BRACKETS = re.compile(r"[(\[].*[)\]]", re.DOTALL)
_UNIT_WORDS = {
    1: "s sec secs second seconds sek sekunden secondes segundos",
    60: "min mins minute minutes minuten minutos",
    3600: "h hr hrs hour hours std stunden heure heures hora horas",
    86400: "d day days tag tage jour jours dia dias",
}
SECONDS_PER_UNIT = {
    word: seconds for seconds, words in _UNIT_WORDS.items() for word in words.split()
}


def words_of(header: str) -> list[str]:
    """A header's words, in lower case and without accents. camelCase is split too."""
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    plain = "".join(char for char in spaced if not unicodedata.combining(char))
    return re.findall(r"[^\W_]+", plain.casefold())


def unit_of(header: str) -> int | None:
    """The time unit that a header names, in seconds: 60 for `Duration (min)`."""
    words = words_of(header)
    if ":" in header.rstrip(":") or not words:  # (h:mm) is a form, not a unit
        return None
    return SECONDS_PER_UNIT.get(words[-1])


def count_roles(headers: Sequence[str], overrides: Mapping[str, str]) -> int:
    """How many different roles a row would give, if it were the header."""
    named = {normalised(header): role for role, header in overrides.items() if header}
    roles = {named.get(normalised(header)) or _role_of(header)[0] for header in headers}
    return len(roles - {""})


def assign_roles(headers: Sequence[str], overrides: Mapping[str, str]) -> dict[str, int]:
    """The index of the column for each role that has one. `overrides` come from --column."""
    indexes = {
        role: _index_of_header(headers, header) for role, header in overrides.items() if header
    }
    ranked = [(_role_of(h), index) for index, h in enumerate(headers)]
    ranked = sorted(each for each in ranked if each[1] not in indexes.values())
    for (role, rank), index in ranked:
        if role and role not in indexes and role not in overrides:
            tied = [quoted(headers[i]) for fit, i in ranked if fit == (role, rank)]
            if len(tied) > 1:
                raise FileError(
                    f"{' and '.join(tied)} could each be the {role};"
                    f" choose with --column {role}=HEADER"
                )
            indexes[role] = index
    for role in ("start", "end"):
        if role not in indexes and role not in overrides and f"{role}-date" in indexes:
            indexes[role] = indexes.pop(f"{role}-date")
    return {role: indexes[role] for role in ROLES if role in indexes}


def _index_of_header(headers: Sequence[str], wanted: str) -> int:
    found = [index for index, header in enumerate(headers) if header == wanted]
    found = found or [
        i for i, header in enumerate(headers) if normalised(header) == normalised(wanted)
    ]
    if len(found) > 1:
        raise FileError(f"--column: {len(found)} columns are headed {quoted(wanted)}; rename one")
    if not found:
        raise FileError(f"--column: there is no {quoted(wanted)}{suggestion(wanted, headers)}")
    return found[0]


def normalised(header: str) -> str:
    return "".join(words_of(header))


def _role_of(header: str) -> tuple[str, float]:
    """The header's role, or "" for none, and its rank: the lower, the better it fits."""
    words = words_of(_BRACKETS.sub(" ", header))
    while len(words) > 1 and (words[-1] in SECONDS_PER_UNIT or words[-1] in ("in", "utc")):
        words.pop()
    key = "".join(words)
    if key in SECONDS_PER_UNIT and len(key) > 3 and key.endswith(("s", "n")):
        # A unit alone, such as Hours or Minuten, is the last choice for the duration.
        return "duration", len(_ROLE_AND_RANK)
    if key in _ROLE_AND_RANK:
        role, rank = _ROLE_AND_RANK[key]
        is_mass = role == "weight" and key != normalised(header)  # as in Weight (kg)
        return ("", 0) if is_mass else (role, rank)
    if (suffix := _ID_SUFFIX.search(key)) and (stem := key[: suffix.start()]) in _ROLE_AND_RANK:
        role, rank = _ROLE_AND_RANK[stem]
        if role in ("order", "step", "machine", "product", "family"):
            return role, rank + (0.5 if suffix[1] == "name" else -0.5)
    return "", 0
