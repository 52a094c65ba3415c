"""A field that holds several records."""

import copy
from collections.abc import Sequence

import numpy as np
import pytest

from ncmes._kernels import Code, Record, Routine, Vector, restore, state_of


class Sum(Record):
    total: float = 0.0
    terms: Vector


class Sums(Record):
    each: Sequence[Sum]
    last: int = -1
    found: float = 0.0


def add(b: Sums) -> int:
    for k in range(len(b.each)):
        for term in b.each[k].terms:
            b.each[k].total += term
    b.found = b.each[b.last].total
    return Code.OK


def sums():
    return Sums(each=[Sum(terms=[1, 2]), Sum(terms=[10, 20])])


def test_a_kernel_reaches_each_record_and_none_beyond():
    routine = Routine(add, record := sums())
    routine()
    assert [each.total for each in record.each] == [3, 30] and record.found == 30
    record.last = 2
    with pytest.raises(RuntimeError, match="raised an exception"):
        routine()


def test_each_record_is_saved_and_copied():
    restore(record := sums(), {"each.1.total": 5.0})
    twin = copy.deepcopy(record)
    Routine(add, twin)()
    assert (state_of(record)["each.1.total"], state_of(twin)["each.1.total"]) == (5, 35)


def test_records_of_different_shapes_are_refused():
    with pytest.raises(TypeError, match=r"Sums\.each is declared as records"):
        Sums(each=[Sum(terms=np.zeros(2)), Sum(terms=np.zeros(3))])


def test_a_loop_over_no_records_compiles():
    def count(b: Sums) -> int:
        for k in range(len(b.each)):
            b.found += b.each[k].total + b.each[k].terms[0]
        b.found += 1
        return Code.OK

    Routine(count, record := Sums(each=[]))()
    assert record.found == 1
