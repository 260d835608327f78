"""Formula progression: what is still owed after each sample, as a lazily built automaton."""

import functools
from collections.abc import Iterable, Iterator

from myospec.algebra.terms import CLOCKS, TEMPORAL, TRUE, Term, all_of, any_of, conjuncts, walk
from myospec.logic.normal import OWING, TooComplex, either, immediate, is_open, leaves, owes, promised, recurs

DOOMED, DONE = 0, 1
MOST_ALTERNATIVES = 1024

# A cube is a set of subformulas that must all hold, as a bit mask. A residual is a choice of cubes.
Residual = tuple[int, ...]
_NO: Residual = ()
_YES: Residual = (0,)


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest
        mask ^= lowest


class Alphabet:
    """Gives each leaf a bit. A letter is the mask of the leaves that are true."""

    def __init__(self) -> None:
        self.bit: dict[Term, int] = {}

    def add(self, formula: Term) -> int:
        """Register the formula's leaves and what its clocks watch; return their mask."""
        found = leaves(formula)
        found += [leaf.args[0] for leaf in found if leaf.op in CLOCKS and leaf.args[0] is not TRUE]
        return sum({self.bit.setdefault(leaf, 1 << len(self.bit)) for leaf in found})

    def holds(self, leaf: Term, letter: int) -> bool:
        return leaf is TRUE or bool(self.bit.get(leaf, 0) & letter)

    @property
    def conditions(self) -> list[Term]:
        return [leaf for leaf in self.bit if leaf.op not in CLOCKS]


class Automaton:
    """Follows one formula in normal form without windows. States are small integers."""

    def __init__(self, formula: Term, alphabet: Alphabet) -> None:
        self.formula, self.alphabet = formula, alphabet
        self.mask = alphabet.add(formula)
        self._nodes = walk([formula], is_open)
        elementary = [term for term in self._nodes if term.op in TEMPORAL or term is formula]
        self.bit = {term: 1 << k for k, term in enumerate(elementary)}
        self.term = {bit: term for term, bit in self.bit.items()}
        self._owing = sum(bit for term, bit in self.bit.items() if term.op in OWING)
        self._promises = sum(self.bit[term] for term in promised(formula) if not owes(term))
        self._implied = self._implications()
        self.residuals: list[Residual] = [_NO, _YES]
        self._states = {_NO: DOOMED, _YES: DONE}
        self._steps: dict[tuple[int, int], int] = {}
        self._read = functools.lru_cache(maxsize=4096)(self._read_letter)
        self.work = functools.cache(self._work)
        self.debt = functools.cache(self._debt)
        self.eases = functools.cache(self._eases)
        self.keep = functools.cache(self._keep)
        self.start = self._state((self.bit[formula],))

    def _implications(self) -> dict[int, int]:
        """`eventually (a and eventually b)` implies `eventually b`: a sequence never falls back."""
        implied: dict[int, int] = {}
        for term, bit in self.bit.items():
            implied[bit] = bit
            for later in conjuncts(term.args[-1]) if term.op in OWING else ():
                if later.op == "eventually" or (later.op == term.op == "until" and later.args[0] is term.args[0]):
                    implied[bit] |= implied[self.bit[later]] if later.op == term.op else self.bit[later]
        return implied

    def _closure(self, cube: int) -> int:
        for bit in bits(cube & self._owing):
            cube |= self._implied[bit]
        return cube

    def _simplest(self, cubes: Iterable[int]) -> Residual:
        """Drop each cube that asks for all that another does."""
        closures = {cube: self._closure(cube) for cube in cubes}
        kept: list[int] = []
        for cube in sorted(closures, key=lambda cube: (closures[cube].bit_count(), cube)):
            if not any(other & ~closures[cube] == 0 for other in kept):
                kept.append(cube)
                if len(kept) > MOST_ALTERNATIVES:
                    raise TooComplex(f"this formula keeps more than {MOST_ALTERNATIVES} alternatives open")
        return tuple(kept)

    def _both(self, residuals: Iterable[Residual]) -> Residual:
        product = _YES
        for residual in sorted(residuals, key=len):
            if len(product) * len(residual) > 16 * MOST_ALTERNATIVES:
                raise TooComplex(f"this formula keeps more than {MOST_ALTERNATIVES} alternatives open")
            cubes = [a | b for a in product for b in residual]
            product = self._simplest(cubes) if len(cubes) > 1 else tuple(cubes)
        return product

    def _either(self, residuals: Iterable[Residual]) -> Residual:
        cubes = [cube for residual in residuals for cube in residual]
        return self._simplest(cubes) if len(cubes) > 1 else tuple(cubes)

    def _state(self, residual: Residual) -> int:
        if residual not in self._states:
            self._states[residual] = len(self.residuals)
            self.residuals.append(residual)
        return self._states[residual]

    def _read_letter(self, letter: int) -> tuple[dict[int, Residual], int]:
        """What each subformula leaves owing after the letter, and which hold if it lasts for ever."""
        owed: dict[Term, Residual] = {}
        rests: dict[Term, bool] = {}
        for term in self._nodes:
            if not is_open(term):
                rests[term] = self.alphabet.holds(term, letter)
                owed[term] = _YES if rests[term] else _NO
                continue
            args = [owed[arg] for arg in term.args]
            if term.op in ("and", "or"):
                owed[term] = (self._both if term.op == "and" else self._either)(args)
                rests[term] = (all if term.op == "and" else any)(rests[arg] for arg in term.args)
                continue
            again, rests[term] = (self.bit[term],), rests[term.args[-1]]
            if term.op in OWING:
                owed[term] = self._either([args[-1], self._both([*args[:-1], again])])
            else:
                owed[term] = self._both([args[-1], self._either([*args[:-1], again])])
        resting = sum(bit for term, bit in self.bit.items() if rests[term])
        return {bit: owed[term] for term, bit in self.bit.items()}, resting

    def step(self, state: int, letter: int) -> int:
        key = (state, letter & self.mask)
        following = self._steps.get(key)
        if following is None:
            owed, _ = self._read(key[1])
            cubes = (self._both(owed[bit] for bit in bits(cube)) for cube in self.residuals[state])
            following = self._steps[key] = self._state(self._either(cubes))
        return following

    def rests(self, state: int, letter: int) -> bool:
        """Whether the formula is true of the run as it stands, `letter` being its last."""
        _, resting = self._read(letter & self.mask)
        return any(cube & ~resting == 0 for cube in self.residuals[state])

    def _debt(self, state: int) -> int:
        """The state that owes the same eventualities, and forbids only what their payment has promised."""
        return self._state(self._simplest(cube & (self._owing | self._promises) for cube in self.residuals[state]))

    def is_paid(self, debt: int) -> bool:
        """Whether at most promises are left."""
        return any(not cube & self._owing for cube in self.residuals[debt])

    def next_debt(self, state: int, paid: int) -> int:
        """The debt of a new lap, in which the promises that paid the last one must be kept."""
        promises = tuple(cube for cube in self.residuals[paid] if not cube & self._owing) or _YES
        return self._state(self._both([self.residuals[self.debt(state)], promises]))

    def lap_debt(self, state: int) -> int:
        """The debt of the alternatives that recur: progress on any other is no lap."""
        recurring = sum(bit for term, bit in self.bit.items() if recurs(term))
        return self.debt(self._state(tuple(cube for cube in self.residuals[state] if cube & recurring)) or state)

    def without(self, state: int, term: Term) -> int:
        """The state less its alternatives that need `term`, if it has any others."""
        return self._state(tuple(cube for cube in self.residuals[state] if not cube & self.bit[term])) or state

    def _eases(self, state: int, following: int) -> bool:
        """Whether every way to finish from `state` also finishes from `following`."""
        later = self.residuals[following]
        return all(any(b & ~self._closure(a) == 0 for b in later) for a in self.residuals[state])

    def _work(self, state: int) -> int:
        """A count of the eventualities on the shortest way to finish."""
        steps = self._steps_owed
        return min((sum(steps[self.term[bit]] for bit in bits(cube)) for cube in self.residuals[state]), default=0)

    @functools.cached_property
    def _steps_owed(self) -> dict[Term, int]:
        steps: dict[Term, int] = {}
        for term in self._nodes:
            inner = [steps[arg] for arg in term.args] if is_open(term) else [0]
            by_op = {"and": sum(inner), "or": min(inner), "eventually": 1 + inner[-1], "until": 1 + inner[-1]}
            steps[term] = by_op.get(term.op, 0)
        return steps

    @functools.cached_property
    def now(self) -> dict[Term, Term]:
        return immediate(self.formula)

    def owed_terms(self, state: int) -> list[Term]:
        return [self.term[bit] for bit in bits(functools.reduce(int.__or__, self.residuals[state], 0))]

    def remaining(self, state: int) -> Term:
        return any_of(all_of(self.term[bit] for bit in bits(cube)) for cube in self.residuals[state])

    def _keep(self, state: int, *, settled: bool = False, waiting: bool = False) -> Term:
        """What must hold now not to doom the formula.

        `settled` also rules out owing anything again. `waiting` assumes that no `until` is paid yet.
        """
        cubes = self.residuals[state]
        if settled:
            cubes = tuple(cube for cube in cubes if not cube & self._owing) or cubes

        def needs(term: Term) -> Term:
            return self.now[term.args[0] if waiting and term.op == "until" else term]

        return either(all_of(needs(self.term[bit]) for bit in bits(cube)) for cube in cubes) if cubes else TRUE
