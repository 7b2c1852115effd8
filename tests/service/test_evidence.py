import msgspec
import pytest

from nextop.wire.evidence import Evidence, PaperEvidence, read_evidence
from nextop.wire.messages import encode

COMPARISON = (
    b'{"rule":"SPT","cost":900.0,"gain":{"mean":-3000000.0,"low":-4000000.0,"high":0.25},'
    b'"replay_gain":0.18,"spread":{"mean":1.0,"p95":2.0,"worst":3.0},"streams_as_bad":0.5}'
)
DEFAULT = (
    b'{"objective":"tardiness","trained_on":{"orders":80,"first_arrival":0.0,"last_arrival":60.0},'
    b'"tested_on":{"orders":20,"first_arrival":61.0,"last_arrival":120.0},"streams":96,'
    b'"over_current":%b,"over_best_hand_rule":%b,"spread":null}' % (COMPARISON, COMPARISON)
)
PAPER = (
    b'{"objective":"makespan","training_instances":4,"test_instances":1,"first_point":20.0,'
    b'"last_point":100.0,"gain":0.04}'
)


@pytest.mark.parametrize(("stored", "kind"), [(DEFAULT, Evidence), (PAPER, PaperEvidence)])
def test_evidence_is_written_as_it_was_released_however_large_the_loss(stored, kind):
    evidence = read_evidence(msgspec.json.decode(stored))
    assert isinstance(evidence, kind)
    assert encode(evidence) == stored
