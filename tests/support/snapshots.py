from nextop.shop.disturbances import CALM
from nextop.shop.state import Shop
from nextop.wire.messages import RuleMessage
from nextop.wire.snapshots import OrderRecord, SiteFacts, SnapshotHeader, make_chunks


def chunks_of(orders, shop=None, number=1, rule="-OWT", cancelled=False, disturbances=CALM):
    shop = shop or Shop(orders[-1].arrival)
    site = SiteFacts("flow_time", "non_delay", None, RuleMessage(0, rule))
    header = SnapshotHeader("source", number, shop.now, shop.orders_received, site)
    return make_chunks(header, shop, [OrderRecord(o, cancelled) for o in orders], disturbances)
