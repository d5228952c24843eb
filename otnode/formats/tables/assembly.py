"""From the tables that were found to one problem."""

from collections.abc import Iterable, Sequence

from otnode.errors import InputError
from otnode.formats.draft import Draft, Fields
from otnode.formats.sheet import Row, Sheet
from otnode.formats.tables import arc_list, doubts
from otnode.formats.tables.headers import roles_in
from otnode.formats.tables.inventory import Block, Inventory, unrecognised
from otnode.formats.tables.matrices import Routes, holds, sort_out, which_one
from otnode.formats.tables.matrix import Matrix, find_matrix
from otnode.formats.tables.matrix_body import sites_in_margins, totals_as_margins, trim
from otnode.formats.tables.node_list import Ends
from otnode.formats.tables.sites import Site, merged, on_both_sides, split_name
from otnode.problem import Problem
from otnode.records import without_point

Arcs = tuple[Sheet, Iterable[tuple[Fields, Row]]]


def problem_in(found: Inventory) -> Problem:
    # Beside a table of arcs, a row that starts with "demand" is only a node of that name.
    with_arcs = [block for block in found.blocks if found.lists_arcs(block)]
    with_arcs = [block for block in with_arcs if block.has_numbers()] or with_arcs[:1]
    draft = _from_arc_lists(found, with_arcs) if with_arcs else _from_matrices(found)
    found.account_for_the_rest()
    doubts.mention_units(found.tables)
    return draft.problem(found.options.relays)


def sites_in(found: Inventory, ids: Iterable[str]) -> list[Site]:
    """The nodes alone, for a network that another file gives."""
    for block in found.blocks:
        if found.lists_arcs(block):
            raise block.sheet.fault(None, "beside a graph, a table can only give the supplies of its nodes")
    names = list(ids)
    ends = Ends.of(names, names)
    if not (tables := found.take_nodes(ends)):
        raise found.no_nodes(ends) or unrecognised(found.blocks[0].sheet)
    found.account_for_the_rest()
    return merged(tables)


def _from_arc_lists(found: Inventory, blocks: list[Block]) -> Draft:
    options = found.options
    tables = [arc_list.arc_list(block.sheet, block.header, options) for block in blocks if block.header]
    found.take(tables)
    listed = {name for block in found.unused() if block.header for name in block.names()}
    for table in tables:
        arc_list.drop_totals_and_notes(table, listed)
    doubts.check_arc_lists_are_apart(tables)
    tails, heads = ([name for t in tables for name in arc_list.ends_of(t, end)] for end in ("from", "to"))
    sites = found.take_nodes(Ends.of(tails, heads))
    sites = sites or [each for table in tables for each in arc_list.sites_beside_arcs(table, options)]
    if not sites and not options.assignment:
        cause = "this is a table of arcs; also give a table of nodes (id, supply), or --assignment"
        raise found.no_nodes(Ends.of(tails, heads)) or tables[0].sheet.fault(None, cause)
    sites = sites or _one_match_each(tails, heads, tables[0].sheet)
    for table in tables:
        table.mention_the_rest(options)
    found.summary[:0] = map(str, tables)
    # Plants 1 and 2 that serve customers 1 and 2 are four nodes, and a route from 1 to 1 shows it.
    split = on_both_sides(sites)
    pairs = ((row.text(t.columns["from"]), row.text(t.columns["to"])) for t in tables for row in t.rows)
    if split and not options.assignment and not any(tail == head for tail, head in pairs):
        split = set()
    if split:
        tables[0].sheet.warn(None, _renaming("a source and a sink"))
    return _drafted(
        found, merged(sites, split), split, [(t.sheet, arc_list.arcs_in(t, options)) for t in tables]
    )


def _from_matrices(found: Inventory) -> Draft:
    options = found.options
    matrices = [matrix for block in found.blocks if (matrix := _as_matrix(found, block))]
    routes = _connected(found, sort_out(matrices, options))
    if not routes:
        raise _no_arcs(found)
    used = [matrix for each in routes for matrix in each.matrices()]
    found.take(used)
    if len(used) == 1 and not options.assignment and not found.unused() and totals_as_margins(used[0]):
        routes[0].margins = used
    for matrix in used:
        trim(matrix, options)
    sites = [table for each in routes for matrix in each.margins for table in sites_in_margins(matrix)]
    tails, heads = _ends(routes)
    if not routes[0].costs.has_margins:
        # Which way a single matrix points is not known yet.
        ends = Ends.of(tails, heads) if len(routes) > 1 else Ends.of(tails + heads, ())
        sites += found.take_nodes(ends)
        if not sites and not options.assignment:
            _refuse_arcs_without_costs(found)
            advice = ". If this is a cost matrix, add its supplies and demands, or give --assignment"
            raise found.no_nodes(ends) or unrecognised(routes[0].costs.sheet, advice)
    for each in routes:
        doubts.check_names_differ(each.costs)
        doubts.mention_what_costs_may_be(each.costs, options)
        _orient(each, [site for table in sites for site in table])
    tails, heads = _ends(routes)
    sites = sites or _one_match_each(tails, heads, routes[0].costs.sheet)
    found.summary[:0] = map(str, routes)
    shared = set(tails) & set(heads)
    split = on_both_sides(sites) & shared if len(routes) == 1 else set()
    if len(routes) > 1:
        doubts.check_stages(routes)
    elif split:
        routes[0].costs.sheet.warn(routes[0].costs.header, _renaming("a row and a column"))
    elif shared and options.no_bound is None:
        doubts.mention_square_matrix(routes[0].costs, merged(sites))
    nodes = merged(sites, split)
    if not split:
        # `Result.matrix` follows the order of the nodes.
        names = [name for each in routes for name in (*each.costs.row_names(), *each.costs.column_names())]
        places = {without_point(name): place for place, name in reversed(list(enumerate(names)))}
        nodes.sort(key=lambda site: places.get(without_point(site.id), len(names)))
    return _drafted(found, nodes, split, [(each.costs.sheet, each.arcs(options)) for each in routes])


def _renaming(both: str) -> str:
    return f"a name that is both {both} becomes 'NAME (supply)' and 'NAME (demand)'"


def _ends(routes: Sequence[Routes]) -> tuple[list[str], list[str]]:
    tails, heads = ([name for each in routes for name in each.ends()[side]] for side in (0, 1))
    return tails, heads


def _as_matrix(found: Inventory, block: Block) -> Matrix | None:
    matrix = find_matrix(block.sheet, found.options.columns) if block.has_numbers() else None
    if matrix is None or matrix.margin_row or not found.lists_nodes(block):
        return matrix
    # With only a column of supplies, it is a matrix if its other columns are nodes in other tables.
    names = [name for name in matrix.column_names() if not roles_in([name], {})[0]]
    others = [other for other in found.blocks if other is not block]
    in_rows = {
        row.text(at)
        for other in others
        if found.lists_nodes(other)
        for row in other.sheet.rows[1:]
        for at in row.filled()[:2]
    }
    across = (find_matrix(other.sheet, found.options.columns) for other in others if other.has_numbers())
    in_matrices = {
        n for m in across if m for n in (*m.row_names(), *m.column_names() * (m.margin_column is None))
    }
    return matrix if (in_rows | in_matrices).intersection(names) else None


def _connected(found: Inventory, routes: list[Routes]) -> list[Routes]:
    """Leave out tables of numbers that have nothing to do with the network."""
    whole = [each for each in routes if each.costs.has_margins]
    if len(routes) < 2 or len(whole) == 1:
        return whole or routes

    def is_named_elsewhere(each: Routes) -> bool:
        named = {
            name for block in found.blocks if block.sheet is not each.costs.sheet for name in block.names()
        }
        return all(any(without_point(name) in named for name in side) for side in each.ends())

    if not whole and (linked := [each for each in routes if each.margins or is_named_elsewhere(each)]):
        return linked
    titled = [each for each in whole or routes if holds(each.costs) in ("cost", "gain")]
    if len(titled) != 1:
        raise which_one([each.costs for each in whole or routes])
    return titled


def _orient(routes: Routes, sites: Sequence[Site]) -> None:
    """Rows send to columns, unless the rows are the sinks."""
    if routes.costs.row_role:
        return
    rows, columns = ({without_point(name) for name in side} for side in routes.ends())
    sources = {without_point(site.id) for site in sites if site.fields()["supply"] > 0}
    sinks = {without_point(site.id) for site in sites if site.fields()["supply"] < 0}
    forwards, backwards = rows & sources or columns & sinks, rows & sinks or columns & sources
    routes.rows_are_tails = bool(forwards or not backwards)


def _one_match_each(tails: Sequence[str], heads: Sequence[str], sheet: Sheet) -> list[list[Site]]:
    sides = (("supply", tails), ("demand", heads))
    return [
        [Site(name, {role: 1.0}, sheet, sheet.rows[0]) for name in names if name] for role, names in sides
    ]


def _drafted(found: Inventory, sites: Iterable[Site], split: set[str], tables: Iterable[Arcs]) -> Draft:
    draft = Draft(found.path)
    for site in sites:
        draft.add_node(site.fields(), site.sheet.place(site.row), site.sheet.path)
    for sheet, arcs in tables:
        last, place = None, ""
        for arc, row in arcs:
            if row is not last:
                last, place = row, sheet.place(row)
            for end, side in (("from", "supply"), ("to", "demand")) if split else ():
                arc[end] = split_name(arc[end], side) if arc[end] in split else arc[end]
            draft.add_arc(arc, place, sheet.path)
    return draft


def _refuse_arcs_without_costs(found: Inventory) -> None:
    for block in found.blocks:
        if block.header and block.header.kind == "arcs":
            arc_list.arc_list(block.sheet, block.header, found.options)


def _no_arcs(found: Inventory) -> InputError:
    _refuse_arcs_without_costs(found)
    for block in found.blocks:
        if not found.lists_nodes(block) and (
            block.has_numbers() or not any(map(found.lists_nodes, found.blocks))
        ):
            return unrecognised(block.sheet)
    cause = "this is a table of nodes; also give a table of arcs (from, to, cost)"
    return found.blocks[0].sheet.fault(None, f"{cause}, or add a 'demand' row if it is a cost matrix")
