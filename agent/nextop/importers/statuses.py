"""What the status words and codes of common ERPs mean."""

import re
from collections.abc import Mapping

from nextop.importers.columns import normalised
from nextop.importers.settings import State

# Where several apply, the first here counts. A word that ERPs use in opposite senses is left out:
# "confirmed" is finished in SAP and not begun in Odoo, and "F" is firm or finished.
_WORDS: dict[State, str] = {
    "cancelled": "cancelled canceled cancel deleted void voided aborted scrapped storniert geloscht"
    " abgebrochen annule annulee cancelado cancelada anulado",
    "finished": "c complete completed closed done finished ended reportedasfinished toclose shipped"
    " delivered technicallycompleted fertig fertiggemeldet erledigt abgeschlossen beendet"
    " ruckgemeldet termine terminee cloture solde terminado terminada finalizado cerrado cerrada",
    "held": "h hold onhold held blocked locked suspended stopped gesperrt angehalten bloque"
    " suspendu bloqueado suspendido",
    "running": "s running started inprogress progress inprocess workinprogress wip inwork"
    " inproduction insetup setup inarbeit inbearbeitung begonnen gestartet lauft encours encurso"
    " enproceso",
    "partial": "partial partlydone partiallycomplete partiallycompleted partiallyconfirmed paused"
    " interrupted teilfertig teilruckgemeldet unterbrochen",
    "open": "o r open new created draft planned firm firmed firmplanned scheduled released"
    " unreleased active ready pending waiting queued inqueue todo notstarted incomplete"
    " materialtransferred waitingforcomponents waitingforanotherwo offen neu eroffnet angelegt"
    " geplant freigegeben ouvert planifie lance afaire abierto abierta pendiente liberado",
}
# SAP lists several codes in one cell, in English or German. Those not here say nothing of progress.
_SAP_CODES: dict[State, str] = {
    "cancelled": "dlfl dlt lovm lokz",
    "finished": "cnf teco dlv clsd ruck rueck tabg glft abgs",
    "held": "lkd sper",
    "partial": "pcnf pdlv truc trueck tgli",
    "open": "crtd rel prel erof frei tfre",
}
PRECEDENCE = tuple(_WORDS)
_BY_WORD = {word: state for state, words in _WORDS.items() for word in words.split()}
_BY_SAP_CODE = {code: state for state, codes in _SAP_CODES.items() for code in codes.split()}
_LEADING_NUMBER = re.compile(r"^\d+")


def state_of(text: str, given: Mapping[str, State]) -> State | None:
    """What a status cell says, or None if that is not known. `given` comes from --status."""
    own = {_key(word): state for word, state in given.items()}
    key = _key(text)
    if state := own.get(key) or _BY_WORD.get(_LEADING_NUMBER.sub("", key)):
        return state
    states = {own.get(code) or _BY_SAP_CODE.get(code) for code in map(_key, text.split())}
    return next((state for state in PRECEDENCE if state in states), None if text else "open")


def _key(text: str) -> str:
    return normalised(text) or text  # a status may be only a sign, such as a tick
