"""Writes and reads facts. Reading checks all that their methods rely on."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np

from mixnet._columns.calendar import Part
from mixnet._columns.column import Rows
from mixnet._facts.fact import Fact, Operand, is_date, is_numeric
from mixnet._facts.formulas import Formula
from mixnet._facts.lookups import Lookup
from mixnet._facts.orders import Order
from mixnet._facts.rules import Rule
from mixnet._saving.container import ArrayReader, ArrayWriter, expect


def write_fact(fact: Fact, put: ArrayWriter) -> dict[str, Any]:
    common = {
        "operands": [list(o) for o in fact.operands],
        "share": fact.share,
        "listed": fact.listed,
        "recorded": fact.recorded,
    }
    if isinstance(fact, Lookup):
        return common | {"form": "lookup", "known": put(fact.known), "values": put(fact.values)}
    if isinstance(fact, Formula):
        numbers = put(np.array([*fact.gaps, fact.constant, *fact.coefficients]))
        return common | {"form": "product" if fact.product else "sum", "numbers": numbers}
    if isinstance(fact, Rule):
        return common | {"form": "rule", "levels": [fact.level, fact.result]}
    return common | {"form": "order"}


def _operand(document: Any, rows: Rows) -> Operand:
    j, view = document
    expect(
        type(j) is int and 0 <= j < len(rows.columns), "a fact names a column that does not exist"
    )
    views = ["", "hole", *(() if rows.arity(j) else ("state", "1-", "1+"))]
    expect(
        view in views or (is_date(rows, j) and view in get_args(Part)), "a fact's view is unknown"
    )
    return Operand(j, view)


def _cases(operand: Operand, rows: Rows) -> int:
    if operand.view == "state":
        return len(rows.continuous(operand.column).states) + 1
    return 2 if operand.view == "hole" else 0 if operand.view else rows.arity(operand.column)


def read_fact(document: Any, get: ArrayReader, rows: Rows) -> Fact:
    """`rows` only tells the columns' kinds."""
    operands = [_operand(operand, rows) for operand in document["operands"]]
    (*causes, last), form, share = operands, document["form"], document["share"]
    distinct = len({operand.column for operand in operands}) == len(operands)
    expect(causes and distinct and 0 < share <= 1, "a fact is not valid")
    common: dict[str, Any] = {
        "share": float(share),
        "listed": bool(document["listed"]),
        "recorded": bool(document["recorded"]),
    }
    if form == "rule":
        (cause,), (level, result) = causes, document["levels"]
        valid = level in range(_cases(cause, rows)) and result in range(_cases(last, rows))
        expect(valid, "a rule's levels are not valid")
        return Rule(cause, int(level), last, int(result), **common)
    expect(not last.view and all(o.view != "hole" for o in causes), "a fact's view is not valid")
    if form == "lookup":
        known, values = get.floats(document["known"], None), get.floats(document["values"], None)
        arity, paired = rows.arity(last.column), [rows.arity(o.column) for o in causes]
        expect(
            len(known)
            and len(values) - len(known) in (0, 1)
            and (np.diff(known) > 0).all()
            and (len(causes) == 1 or (len(causes) == 2 and all(paired)))
            and (not arity or np.isin(values, np.arange(arity)).all()),
            "a lookup is not valid",
        )
        return Lookup(tuple(causes), last.column, known, values, **common)
    expect(all(is_numeric(rows, o.column) for o in operands), "a fact's column holds no numbers")
    if form == "order":
        (low,) = causes
        return Order(low.column, last.column, **common)
    expect(form in ("sum", "product"), "a fact's form is unknown")
    below, above, constant, *coefficients = get.floats(
        document["numbers"], 3 + len(causes)
    ).tolist()
    expect(below <= above and all(coefficients), "a formula is not valid")
    terms = tuple(causes), tuple(coefficients), constant
    return Formula(last.column, *terms, form == "product", (below, above), **common)
