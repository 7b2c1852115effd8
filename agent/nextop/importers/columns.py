"""Gives each column of a table its role, such as `order` or `due`, from its header."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

from nextop.errors import FileError, quoted, suggestion
from nextop.importers.settings import ROLES

# Headers as `normalised` writes them, with "hours" for any unit of time. Where several columns fit
# a role, the first here wins.
_HEADERS_BY_ROLE = {
    "order": "order productionorder manufacturingorder workorder shoporder wo mo job case"
    " caseconceptname auftrag fertigungsauftrag ordre ordredefabrication of commande orden pedido"
    " prodorder mfgorder processorder worksorder betriebsauftrag aufnr",
    "step": "step sequence seq operationsequence opseq operation op vorgang arbeitsgang schritt"
    " etape paso operacion operact operationactivity oper opr oprseq vrg vornr avo arbeitsfolge",
    "task": "task assemblyseq",
    "machine": "machine resource workcentre workcenter workstation station equipment orgresource"
    " maschine maschinen arbeitsplatz ressource poste postedecharge maquina recurso workctr wc"
    " arbpl machines eligiblemachines alternativemachines resourcegroup resourcegrp wcvendor",
    "vendor": "vendor subcontractor outsidevendor supplier lieferant soustraitant fournisseur"
    " proveedor",
    "tool": "tool mould mold die fixture tooling tools werkzeug vorrichtung moule outillage molde",
    "family": "family setupfamily productfamily setupgroup familie rustfamilie famille familia",
    "parent": "parent parentorder parentjob parentworkorder parentwo superiororder assemblyorder"
    " verurfertigungsauftrag ubergeordneterauftrag toplvljob topleveljob ordreparent ordenpadre",
    "routing": "routing route arbeitsplan gamme ruta",
    "duration": "duration processingtime processtime runtime operationtime plannedduration"
    " plannedtime dauer bearbeitungszeit duree duracion time zeit temps tiempo hours runhours"
    " processinghours prodhours machinetime machinehours maschinenzeit operationhours ophours"
    " workhours labourtime labortime labourhours laborhours runlaborhours personalzeit perszeit"
    " totaltime totalhours gesamtzeit",
    "piece-time": "piecetime unittime stuckzeit tempsunitaire cycletime cyclehours zykluszeit"
    " taktzeit tempsdecycle tiempodeciclo",
    "setup": "setuptime setup setupduration rustzeit rusten tempsdereglage reglage"
    " tiempodepreparacion sethours",
    "lead-time": "leadtime leadhours vendorleadtime planlieferzeit lieferzeit delai daysout",
    "unit": "timeunit zeiteinheit unit uom unitofmeasure einh einheit unite unidad",
    "quantity": "quantity qty orderquantity orderqty workorderqty pieces menge stuckzahl quantite"
    " cantidad makequantity runqty runquantity lotsize qtytomanufacture auftragsmenge"
    " gesamteauftragsmenge vorgangsmenge losgrosse sollmenge gesamtmenge prodqty makeqty"
    " qtyordered orderedqty quantityordered orderedquantity qtytomake quantitytoproduce"
    " inputquantity",
    "base-quantity": "basequantity baseqty basismenge cavities cavitation kavitaten",
    "status": "operationstatus opstatus operstatus stepstatus routingstatus statusvorgang"
    " vorgangsstatus status state systemstatus statut etat estado opcomplete",
    "order-status": "orderstatus jobstatus wostatus workorderstatus auftragsstatus statusauftrag"
    " systemstatusfauf jobcomplete jobclosed",
    "pieces-done": "yield gutmenge good goodqty goodquantity goodpieces",
    "pieces-left": "openqty openquantity qtyopen restmenge offenemenge",
    "start": "start starttime starttimestamp startdatetime started startedat begin beginn startzeit"
    " actualstart debut inicio",
    "end": "end endtime endtimestamp enddatetime completetimestamp complete completiontime"
    " finish finishtime finished finishedat ended endedat completedat actualend actualfinish stop"
    " stoptime ende endzeit fin completetime completedtime finishedtime",
    "start-date": "startdate startdatum datededebut fechainicio fechadeinicio date datum fecha",
    "end-date": "enddate finishdate enddatum datedefin fechafin fechadefin completeddate"
    " completiondate datecompleted",
    "lifecycle": "lifecycletransition lifecycle transition eventtype event ereignis",
    "timestamp": "timetimestamp timestamp eventtimestamp eventtime eventdatetime zeitstempel"
    " horodatage",
    "activity": "conceptname activity activityname aktivitat activite actividad",
    "arrival": "arrival arrivaltime arrivaldate arrived orderdate created createdat received"
    " eingang ankunft arrivee llegada createdon createddate enteredon erfdatum erfassungsdatum",
    "due": "due duedate duetime dueat dueby deadline deliverydate termin liefertermin fallig"
    " echeance datedelivraison vencimiento fechadeentrega promiseddate promisedate promised"
    " requireddate requesteddate reqduedate needdate wantdate basicfinishdate basicfindate"
    " eckendtermin",
    "release": "release releasedate releasetime released earlieststart freigabe lancement",
    "weight": "weight orderweight gewichtung ponderation",
    "product": "product part item article sku material partdesc partdescription produkt artikel"
    " teil produit producto articulo",
    "customer": "customername kundenname customer client kunde cliente",
}
_ROLE_AND_RANK: dict[str, tuple[str, float]] = {
    name: (role, rank)
    for role, names in _HEADERS_BY_ROLE.items()
    for rank, name in enumerate(names.split())
}
_LAST_RANK = len(_ROLE_AND_RANK)
_MOST_WORDS = 6
_NAME_ROLES = "order step task machine vendor tool family parent routing product customer"
_WORK_DONE = {
    "duration": "hours-done",
    "setup": "setup-done",
    "quantity": "pieces-done",
    "pieces-done": "pieces-done",
}
# Words that may stand before or after a header, and the roles that they make of the header's own.
_QUALIFIERS = {
    "planned plan est estimated std standard expected target required vorgabe soll oper operation"
    " op": {role: role for role in ("duration", "piece-time", "setup", "quantity", "machine")},
    "actual act real ist": _WORK_DONE | {r: r for r in ("start", "end", "start-date", "end-date")},
    "reported confirmed booked done completed complete finished produced worked": _WORK_DONE,
    "ruckgem ruckgemeldet ruckgemeldete": _WORK_DONE,
    "remaining rem left rest": {"duration": "hours-left", "quantity": "pieces-left"},
}
_QUALIFIED_ROLES = {word: roles for words, roles in _QUALIFIERS.items() for word in words.split()}
# Two columns that fit one of these equally are an error. For another role, neither is used.
_ROLES_TO_SETTLE = "order step machine duration piece-time setup start end arrival due release"

_PERCENT_DONE = re.compile(
    "(?=.*(percent|pct|prozent))(percent(age)?|pct|prozent|completed?|completion|done|progress"
    "|fertig|fortschritt){2}"
)
_ID_SUFFIX = re.compile(r"s?(id|no|nr|num|number|nummer|name|code)$")
_BRACKETS = re.compile(r"[(\[].*[)\]]", re.DOTALL)
_OCCURRENCE = re.compile(r"(.*)#(\d{1,4})", re.DOTALL)
_UNIT_WORDS = {
    1: "s sec secs second seconds sek sekunden secondes segundos",
    60: "min mins minute minutes minuten minutos",
    3600: "h hr hrs hour hours std stunden heure heures hora horas",
    86400: "d day days tag tage jour jours dia dias",
}
SECONDS_PER_UNIT = {
    word: seconds for seconds, words in _UNIT_WORDS.items() for word in words.split()
}
_PLURAL_UNIT = re.compile(r"hrs|.{3,}[sn]")
_PIECE = r"(pcs?|pieces?|parts?|units?|ea|each|items?|st|stk|stuck|piezas?)"
_PER_PIECE = re.compile(
    rf" (per|pro|je|par|por) ((?P<count>10{{1,4}})( {_PIECE})?|{_PIECE})\b| each\b"
)
_PIECES_PER_UNIT = re.compile(rf"\b{_PIECE} (per|pro|je|par|por) ({'|'.join(SECONDS_PER_UNIT)})$")


def words_of(header: str) -> list[str]:
    """A header's words, in lower case and without accents. camelCase is split too."""
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    plain = "".join(char for char in spaced if not unicodedata.combining(char))
    return re.findall(r"[^\W_]+", plain.casefold())


def normalised(header: str) -> str:
    return "".join(words_of(header))


def unit_of(header: str) -> int | None:
    """The time unit that a header names, in seconds: 60 for `Duration (min)` or `min/pc`."""
    words = _PER_PIECE.sub("", _spelled_out(header)).rstrip("0123456789").split()  # as in Hours1
    if ":" in header.rstrip(":") or not words:  # (h:mm) is a form, not a unit
        return None
    return SECONDS_PER_UNIT.get(words[-1])


@lru_cache(maxsize=1024)
def pieces_in(header: str) -> int:
    """For how many pieces a time is given: 100 for `h/100 pcs`."""
    match = _PER_PIECE.search(_spelled_out(header))
    return int(match["count"] or 1) if match else 1


@lru_cache(maxsize=1024)
def is_rate(header: str) -> bool:
    """Whether the header is one such as `Pieces/h`."""
    return bool(_PIECES_PER_UNIT.search(_spelled_out(header)))


@lru_cache(maxsize=1024)
def is_per_piece(header: str) -> bool:
    """Whether the header says so outright, as `Run time (min/pc)` does."""
    return is_rate(header) or bool(unit_of(header) and _PER_PIECE.search(_spelled_out(header)))


def _spelled_out(header: str) -> str:
    """With its unit last, also for `Hours left`. `Days left` are mostly those to the due date."""
    words = words_of(header.replace("/", " per "))
    is_unit_first = len(words) == 2 and SECONDS_PER_UNIT.get(words[0]) in (1, 60, 3600)
    if is_unit_first and _PLURAL_UNIT.fullmatch(words[0]) and words[1] in _QUALIFIED_ROLES:
        words.reverse()
    return " ".join(words)


def roles_among(headers: Sequence[str], overrides: Mapping[str, str]) -> set[str]:
    """The roles that a row would give, if it were the header."""
    named = {
        normalised(_split_occurrence(text)[0]): role for role, text in overrides.items() if text
    }
    roles = {named.get(normalised(header)) or role_of(header)[0] for header in headers} - {""}
    return roles | ({"order"} if _is_numbered_list(headers, roles) else set())


def _is_numbered_list(headers: Sequence[str], roles: Collection[str]) -> bool:
    """Whether this is a list of orders whose first column is headed only `No.`."""
    is_list = "due" in roles and "order" not in roles and "machine" not in roles
    return is_list and normalised(headers[0]) in ("no", "nr", "reference")


def assign_roles(
    headers: Sequence[str], overrides: Mapping[str, str], are_equal: Callable[[int, int], bool]
) -> dict[str, int]:
    """The index of the column for each role that has one. `overrides` come from --column.

    `are_equal` tells whether two columns hold the same values, as a join makes them do.
    """
    indexes = {
        role: _index_of_header(headers, header) for role, header in overrides.items() if header
    }
    fits = {at: role_of(header) for at, header in enumerate(headers) if at not in indexes.values()}
    for role in (role for role in ROLES if role not in overrides):
        if not (best := min((fit for fit in fits.values() if fit[0] == role), default=None)):
            continue
        first, *others = (at for at, fit in fits.items() if fit == best)
        tied = [first, *(at for at in others if not are_equal(first, at))]
        if len(tied) == 1:
            indexes[role] = first
        elif role == "status" and len(tied) == 2 and "order-status" not in overrides:
            indexes["order-status"], indexes["status"] = tied
        elif role in _ROLES_TO_SETTLE.split():
            names = " and ".join(quoted(column_name(headers, at)) for at in tied)
            raise FileError(f"{names} could each be the {role}; choose with --column {role}=HEADER")
    if (
        "order" not in overrides
        and 0 not in indexes.values()
        and _is_numbered_list(headers, indexes)
    ):
        indexes["order"] = 0
    for role, stand_in in (("start", "start-date"), ("end", "end-date"), ("step", "task")):
        if role not in indexes and role not in overrides and stand_in in indexes:
            indexes[role] = indexes.pop(stand_in)
    return {role: indexes[role] for role in ROLES if role in indexes}


def column_name(headers: Sequence[str], index: int) -> str:
    """The header as --column takes it: the second that is headed Status is `Status#2`."""
    header = headers[index]
    is_repeated = headers.count(header) > 1
    return f"{header}#{headers[: index + 1].count(header)}" if is_repeated else header


def columns_named(headers: Sequence[str], wanted: str) -> list[int]:
    found = [index for index, header in enumerate(headers) if header == wanted]
    name, occurrence = _split_occurrence(wanted)
    if not found and occurrence and (repeats := columns_named(headers, name)):
        return repeats[occurrence - 1 : occurrence]
    return found or [
        at for at, each in enumerate(headers) if normalised(each) == normalised(wanted)
    ]


def _split_occurrence(wanted: str) -> tuple[str, int]:
    match = _OCCURRENCE.fullmatch(wanted)
    return (match[1], int(match[2])) if match else (wanted, 0)


def _index_of_header(headers: Sequence[str], wanted: str) -> int:
    found = columns_named(headers, wanted)
    if len(found) > 1:
        names = " or ".join(quoted(column_name(headers, at)) for at in found)
        raise FileError(f"--column: {len(found)} columns are headed {quoted(wanted)}; give {names}")
    if not found:
        raise FileError(f"--column: there is no {quoted(wanted)}{suggestion(wanted, headers)}")
    return found[0]


@lru_cache(maxsize=1024)
def role_of(header: str) -> tuple[str, float]:
    """The header's role, or "" for none, and its rank: the lower, the better it fits."""
    if is_rate(header):
        return "piece-time", _LAST_RANK
    if _PERCENT_DONE.fullmatch(normalised(header.replace("%", " percent "))):
        return "percent-done", 0
    words = _PER_PIECE.sub("", _spelled_out(_BRACKETS.sub(" ", header))).split()
    words = [word for word in words if word != "per"]
    while len(words) > 1 and (words[-1] in SECONDS_PER_UNIT or words[-1] in ("in", "utc")):
        words.pop()
    if len(words) == 1 and words[0] in SECONDS_PER_UNIT:  # Hours or Minuten, but not Day or Tag
        words = [] if _PLURAL_UNIT.fullmatch(words[0]) or is_per_piece(header) else ["none"]
    role, rank = _role_of_words(words, has_unit=unit_of(header) is not None)
    if role == "duration" and _PER_PIECE.search(_spelled_out(header)):
        return "piece-time", rank
    is_mass = role == "weight" and "".join(words) != normalised(header)  # as in Weight (kg)
    return ("", 0) if is_mass else (role, rank)


def _role_of_words(words: list[str], has_unit: bool) -> tuple[str, float]:
    key = "".join(words)
    if fit := (has_unit and _ROLE_AND_RANK.get(f"{key}hours")) or _ROLE_AND_RANK.get(key):
        return fit
    if (suffix := _ID_SUFFIX.search(key)) and (stem := key[: suffix.start()]) in _ROLE_AND_RANK:
        role, rank = _ROLE_AND_RANK[stem]
        if role in _NAME_ROLES.split():
            return role, rank + (0.5 if suffix[1] == "name" else -0.5)
    if 0 < len(words) <= _MOST_WORDS:
        for qualifier, rest in ((words[0], words[1:]), (words[-1], words[:-1])):
            if roles := _QUALIFIED_ROLES.get(qualifier):
                role, rank = _role_of_words(rest, has_unit)
                if role in roles:
                    return roles[role], rank + _LAST_RANK
    return "", 0
