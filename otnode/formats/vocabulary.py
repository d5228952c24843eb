"""The words that people put in headings, titles and cells. All are in lower case, without punctuation."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _by_word(groups: dict[str, str]) -> dict[str, str]:
    return {word: key for key, words in groups.items() for word in words.split()}


# Whole headings, with their spaces taken out.
USUAL = _by_word(
    {
        "from": "from source tail start origin src fromnode startnode sourcenode initnode fromid sourceid",
        "to": "to target head end destination dest dst sink tonode endnode targetnode termnode toid targetid",
        "cost": "cost costs weight cij unitcost costperunit shippingcost transportcost",
        "capacity": "capacity capacities cap uij upper upperbound ub max maximum maxflow maxcapacity "
        "upperlimit pmax pnom",
        "lower": "lower lowerbound lb min minimum minflow lowerlimit pmin",
        "quadratic": "quadratic quadraticcost",
        "two_way": "twoway bidirectional undirected bothways bothdirections symmetric",
        "one_way": "oneway directed",
        "reverse_cost": "reversecost",
        "open": "active enabled open inuse inservice usable valid include included allowed permitted",
        "closed": "closed disabled inactive blocked exclude excluded forbidden outofservice",
        "id": "id node nodes nodeid vertex",
        "supply": "supply supplies netsupply",
        "demand": "demand demands netdemand",
        "x": "x posx xcoord lon lng longitude",
        "y": "y posy ycoord lat latitude",
        "throughput": "throughput",
    }
)
FALLBACK = _by_word(
    {
        "from": "u i",
        "to": "v j",
        "cost": "price distance length time traveltime",
        "id": "name nodename label city location site",
    }
)

# Single words, which give a longer heading its role.
KEYWORDS = _by_word(
    {
        "from": "from source sources origin origins orig src sender",
        "to": "to target destination destinations dest dst sink sinks receiver recipient",
        "cost": "cost costs",
        "gain": "profit profits gain gains revenue margin benefit score scores payoff utility rating ratings "
        "satisfaction suitability productivity",
        "capacity": "capacity capacities cap",
        "supply": "supply supplies available availability stock inventory production output",
        "demand": "demand demands required requirement requirements need needs needed orders ordered",
        "throughput": "throughput",
    }
)
BOUNDS = _by_word({"capacity": "max maximum upper limit", "lower": "min minimum lower"})
MONEY = _words("price prices rate rates freight tariff tariffs fare fee charge")
TRAVEL = _words(
    "distance distances dist length time times duration km kilometres kilometers mile miles mi "
    "minutes mins hours hrs"
)
QUANTITIES = _words("quantity qty amount volume units unit flow load value shipment shipments bound bounds")
PLAN = _words(
    "shipments shipped sent flow flows plan solution decision decisions allocation allocations "
    "quantities quantity amounts variables result results assigned delivered"
)
QUOTAS = _words("places seats slots spots spaces quota quotas vacancies openings positions headcount limit")
CROWDS = _words("size people staff members participants pupils teams groups shifts")
PERFORMERS = _words("name swimmer runner player machine team crew nurse operator vehicle candidate teacher")
TRAITS = _words("years experience seniority grade salary wage rank priority size")
OVERHEADS = _words("holding storage handling opening capital start penalty shortage")
"""Costs at a node that are not those of its goods."""
ORDERS = _words("order orders ordered invoice booking po")
GOODS = _words("commodity commodities product products item sku material goods article")
BACKWARDS = _words("reverse rev return back backward backwards opposite")
IDENTIFIERS = _words("id ids no nr num number code key k index ref osmid zip postcode phone age year")
"""Numbers that name or describe a thing, and measure nothing that a plan could use."""
PERIODS = _words("period periods timestamp datetime timestep snapshot snapshots interval")
LOOSE_PERIODS = _words("time date hour day week month quarter year step slot t")
"""These also head durations, and the dates of records."""
MULTIPLIERS = _words("amplitude multiplier yield gain efficiency eff")
LOSSES = _words("loss losses lost leak leakage evaporation seepage shrinkage spoilage wastage")

# What a cell can say of its row.
YES_OR_NO = dict.fromkeys(_words("true yes y t 1 x on ✓ ✔"), True) | dict.fromkeys(
    _words("false no n f 0 off"), False
)
STATES = {
    "two_way": dict.fromkeys(_words("undirected twoway both bothways bidirectional mutual ↔ <->"), True)
    | dict.fromkeys(_words("directed oneway forward forwards unidirectional → ->"), False),
    "open": dict.fromkeys(_words("open active enabled available inservice operating ok"), True)
    | dict.fromkeys(
        _words("closed inactive disabled unavailable outofservice blocked suspended cancelled canceled shut"),
        False,
    ),
}

# How far along a supply chain each kind of place lies.
STAGES = {
    word: stage
    for stage, words in enumerate(
        (
            "supplier vendor mine farm quarry well worker employee agent person driver robot student",
            "plant factory mill producer refinery dairy brewery cannery",
            "warehouse depot dc hub terminal port",
            "store shop retailer outlet market dealer",
            "customer client consumer buyer job task project",
        )
    )
    for singular in words.split()
    for word in (singular, f"{singular}s", f"{singular[:-1]}ies")
}
MIDDLE_STAGE = 2
PLACES = _words(
    "node nodes vertex id osmid code name label site sites location locations city town station stations "
    "place point points facility centre center zone bus"
)

# Units by what they measure. Two of one kind in one problem would need converting.
UNITS = (
    _by_word(
        {
            "t": "t ton tons tonne tonnes mt",
            "kg": "kg kgs kilo kilos kilograms",
            "kt": "kt",
            "lb": "lbs pounds",
            "l": "l litre litres liter liters",
            "m3": "m3",
            "gal": "gal gallon gallons",
            "pallets": "pallet pallets",
            "cases": "case cases crate crates box boxes",
            "trucks": "truck trucks truckload truckloads lorry lorries",
            "kW": "kw kwh",
            "MW": "mw mwh",
            "GW": "gw gwh",
            "TW": "tw twh",
            "ML": "ml megalitres megaliters",
            "hl": "hl hectolitres",
            "bbl": "bbl barrel barrels",
            "acre-ft": "acre af",
            "TAF": "taf",
            "cfs": "cfs",
            "gpm": "gpm",
            "mgd": "mgd",
        }
    ),
    _by_word(
        {
            "second": "s sec",
            "hour": "h hr hour hourly",
            "day": "d day daily",
            "week": "wk week weekly",
            "month": "mo month monthly",
            "year": "yr year yearly annual",
        }
    ),
    _by_word(
        {"€": "€ eur euro euros", "$": "$ usd dollar dollars", "£": "£ gbp", "¥": "¥ jpy cny", "₹": "₹ inr"}
        | {code: code for code in ("chf", "pln", "sek", "nok", "dkk", "czk", "cad", "aud", "₩", "₽")}
        | {"cents": "ct cent cents pence"}
    ),
)
CURRENCIES = frozenset(UNITS[2])
MULTIPLES = _words("000 000s thousand thousands million millions")

# Words that leave a heading's role as it is.
HARMLESS = (
    _words(
        "per in of the a each net ship shipping transport transportation delivery haulage travel variable "
        "lane route arc edge link road pipe line pcs pieces items item piece containers container "
        "on hand forecast allowed ft feet order"
    )
    | QUANTITIES
    | CURRENCIES
    | MULTIPLES
    | frozenset(word for kind in UNITS for word in kind)
)
# Words that make it something else: a fixed cost is no cost per unit, and a start date is no node.
OTHERWISE = _words(
    "fixed setup total sum used unused spare remaining left utilisation utilization slack unmet met old "
    "previous prev last prior change growth share percent pct % date type class category note notes comment "
    "comments description reduced shadow check lat lon lng latitude longitude x y speed centre center"
)

TOTALS = _words("total totals sum subtotal subtotals grandtotal summe gesamt totale totaal suma razem toplam")
STATISTICS = _words("average avg mean median min max minimum maximum count")
CLOSED = frozenset(
    ("", "-", "--", "\u2013", "\u2014", ".", "x", "m", "big m", "n/a", "na", "closed", "no route")
)
DASHES = frozenset(("-", "\u2013", "\u2014"))
INFINITIES = _words("inf +inf infinity infinite ∞ unlimited unbounded unrestricted") | {"no limit"}
RELATIONS = _words("= <= >= ≤ ≥ =< => ==")
NODE_TYPES = _by_word(
    {
        "supply": "supply source origin",
        "demand": "demand sink destination",
        "relay": "relay transit transshipment transhipment intermediate junction",
    }
)
