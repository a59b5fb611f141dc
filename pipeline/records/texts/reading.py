"""Read one text as action, thing and position.

The text is cut into clauses, each with one action. "Replace pump seal and check oil" renews the seal, and nothing else.
Where it is not plain which thing was acted on, none is given: a wrong part is worse than none.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pipeline.records.texts.lexicon import ACTIONS, HEADS, MODIFIERS, SYMPTOMS, Lexicon, Word
from pipeline.records.texts.phrases import Phrase, group, name_of, trimmed

Action = Literal["renew", "patch", "tend", "other", "inspect", "gone", ""]
"""`gone`: no work is named, but the thing is broken beyond mending."""
_STRONGEST_FIRST: tuple[Action, ...] = ("renew", "patch", "tend", "other", "inspect")
_BARE = HEADS | MODIFIERS | {"place", "number", "digits", "count", "code", "stop", "filler", "and"}
_ERRANDS = frozenset(
    {"order", "purchase", "quote", "prepare", "parts for", "labour for", "scaffold", "cancel", "defer"}
)


class Thing(NamedTuple):
    name: str
    nouns: tuple[Word, ...]  # the head last
    places: tuple[tuple[str, str], ...]  # each an axis and a place on it
    how_many: int


class Said(NamedTuple):
    """What a text says was done, at the most, and to what."""

    action: Action = ""
    things: tuple[Thing, ...] = ()
    defect: bool = False  # it names something wrong
    looked: bool = False  # it names an inspection
    planned: bool = False  # it says that the work is routine
    bare: bool = False  # it names a thing and says nothing of it, as a list of what was fitted does
    places: tuple[tuple[str, str], ...] = ()  # all that it names
    unknown_heads: tuple[str, ...] = ()  # words that stand where the thing should, and are not known
    unknown_modifiers: tuple[str, ...] = ()  # likewise just before it


@dataclass(slots=True)
class _Clause:
    joint: str = "stop"  # the role of the word that opened it
    action: str = ""
    verb: str = ""
    before: list[Phrase] = field(default_factory=list)  # of its action
    after: list[Phrase] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)  # the roles of its other words


def _clauses(items: list[Word | Phrase]) -> list[_Clause]:
    clauses, negated, aside = [_Clause()], False, False
    for i, item in enumerate(items):
        clause, role = clauses[-1], item.role
        if role in ("stop", "comma", "and", "or"):
            clauses.append(_Clause(role))
            negated, aside = False, aside and role == "or"
        elif aside:
            if role in SYMPTOMS:
                clause.marks.add("unwell")
        elif isinstance(item, Phrase):
            (clause.after if clause.action else clause.before).append(item)
        elif role == "after":
            aside = bool(clause.action or clause.before)
        elif role == "negating":
            negated = True
        elif role in ACTIONS:
            action = "other" if negated else role
            if (
                clause.action == "fit" and action == "renew" and not clause.after or not clause.action
            ):  # "fit replacement pump"
                clause.action = action
            elif action != "renew" or not _is_only_named(clause, items[i + 1 : i + 2]):
                clauses.append(_Clause("and", action))
            clauses[-1].verb = clauses[-1].verb or item.name
            negated = False
        else:
            clause.marks.add("sound" if negated and role in SYMPTOMS else role)
            negated = False
    return [clause for clause in clauses if clause.action or clause.before or clause.marks]


def _is_only_named(clause: _Clause, following: list[Word | Phrase]) -> bool:
    """Whether a renewal that follows the clause's action is only its occasion: "set up for cylinder change"."""
    if clause.verb in _ERRANDS:
        return True
    return bool(clause.after) and clause.after[-1].link == "of" and not (following and following[0].role == "phrase")


def _named(phrases: list[Phrase]) -> list[Phrase]:
    return [phrase for phrase in phrases if phrase.nouns or phrase.unknown_head or phrase.headless]


def _object(clause: _Clause, lexicon: Lexicon) -> list[Phrase]:
    """The phrases from the thing acted on to the end of its side of the verb."""
    before, after = _named(clause.before), _named(clause.after)
    known_before, known_after = (any(phrase.nouns for phrase in side) for side in (before, after))
    if not (before and after):
        return before or after
    if known_before != known_after:  # a name or a code is no thing, unless it stands where the object would
        return after if known_after or (not after[0].link and lexicon.grammar["object"] == "after") else before
    if before[0].is_whole != after[0].is_whole:
        return after if before[0].is_whole and (not after[0].link or lexicon.grammar["head"] == "first") else before
    follows = lexicon.grammar["object"] == "after" and (not after[0].link or lexicon.grammar["head"] == "first")
    return after if follows else before


def _objects(clauses: list[_Clause], lexicon: Lexicon) -> list[tuple[_Clause, list[Phrase], list[_Clause]]]:
    """Each action with a thing that it acts on, and the clauses that speak of that thing."""
    own = [_object(clause, lexicon) for clause in clauses]
    found = []
    for i, clause in enumerate(clauses):
        if not clause.action:
            continue
        home = i
        if not own[i]:  # "inspect and replace belt", "changeout: engine", "seal failed, replaced"
            earlier = [j for j in range(i) if any(phrase.nouns for phrase in own[j])]
            later = [j for j in range(i + 1, len(clauses)) if own[j]][:1]
            ahead = later and (not earlier or (own[earlier[-1]][0].is_whole and not clauses[later[0]].action))
            home = later[0] if ahead else earlier[-1] if earlier else i
        found.append((clause, own[home], [clause, clauses[home]]))
        # "Replace belts and pulleys", and "belts and pulleys replaced".
        step = -1 if own[home] and any(own[home][0] is phrase for phrase in clauses[home].before) and home <= i else 1
        j = home + step
        while own[home] and 0 <= j < len(clauses) and not clauses[j].action and own[j]:
            joint, other = clauses[max(j, j - step)].joint, clauses[j]
            if joint not in ("and", "comma") or (joint == "comma" and (own[j][0].is_whole or other.marks)):
                break
            if step < 0 and other.marks & SYMPTOMS:
                break
            found.append((clause, own[j], [other]))
            j += step
    return found


def _action(clause: _Clause, clauses: list[_Clause], about: list[_Clause]) -> str:
    marks = set().union(*(own.marks for own in about))
    i = next(i for i, own in enumerate(clauses) if own is clause)
    following = clauses[i + 1 : i + 2]
    marks |= {mark for own in following if not own.action and not own.before for mark in own.marks}
    action = clause.action
    if action == "fit":
        action = "renew" if marks & {"new", "gone"} else "other"
    if action != "renew":
        return action
    # "Repair or replace" leaves it open which was done.
    rivals = [own.action for own in following if own.joint == "or" and not clause.after]
    rivals += [own.action for own in clauses[max(i - 1, 0) : i] if clause.joint == "or" and not own.after]
    if marks & {"perhaps", "needless"}:
        return "inspect"
    return "patch" if "patch" in rivals else action


def _thing(phrases: list[Phrase], nearby: list[Phrase], action: str, lexicon: Lexicon) -> Thing | None:
    """The first of the phrases, with what the others say of where it is."""
    phrase, rest = phrases[0], phrases[1:]
    nouns = phrase.nouns
    if phrase.is_whole and rest and rest[0].towards and len(rest[0].nouns) > 1 and rest[0].nouns[-1].role == "small":
        nouns, rest = [nouns[-1], rest[0].nouns[-1]], rest[1:]  # "engine to pump coupling"
    if nouns and nouns[-1].role == "fluid" and action != "renew":  # "engine oil leak", "oil leak on the boom"
        nouns = [noun for noun in nouns[:-1] if noun.role not in ("qualifier", "adjective")]
        if not nouns:
            return _thing(rest, nearby, action, lexicon) if rest else None
    if not nouns:
        return _thing(rest, nearby, action, lexicon) if rest and action not in ("renew", "gone") else None
    if phrase.unknown_head and action:  # with no action, the unknown word is likely to be the complaint
        return None
    owner = rest[0] if rest and rest[0].link == "of" and rest[0].nouns and not rest[0].unknown_head else None
    if owner and len(nouns) == 1 and owner.is_whole and owner.nouns[-1].name != nouns[0].name:
        nouns = [*owner.nouns, *nouns]
    places = phrase.places or (owner.places if owner else [])
    places = places + [place for other in nearby if not other.nouns for place in other.places]
    count = max([phrase.count, *(other.count for other in nearby if not other.nouns)])
    kept = trimmed(nouns)
    return Thing(name_of(kept, lexicon), kept, tuple(dict.fromkeys(places)), count)


def read(text: str, lexicon: Lexicon) -> Said:
    words = lexicon.words(text)
    clauses = _clauses(group(words, lexicon))
    marks = set().union(*(clause.marks for clause in clauses))
    done = [(_action(clause, clauses, about), phrases, about) for clause, phrases, about in _objects(clauses, lexicon)]
    actions = {action for action, _, _ in done} | ({"inspect"} if "sound" in marks and not marks & SYMPTOMS else set())
    action: Action = next((action for action in _STRONGEST_FIRST if action in actions), "")
    chosen = [(phrases, about) for own, phrases, about in done if own == action and phrases]
    if not done:  # the subject of the worst symptom, or else the smallest thing named
        named = [clause for clause in clauses if _named(clause.before)]
        named.sort(key=lambda own: ("gone" not in own.marks, "unwell" not in own.marks, _named(own.before)[0].is_whole))
        listing = all(word.role in _BARE and word.role != "stop" for word in words)  # "pads and discs"
        chosen = [(_named(clause.before), [clause]) for clause in (named if listing else named[:1])]
        if not action and "gone" in marks and (len(named) < 2 or "gone" in named[0].marks):
            action = "gone"
        elif not action and named and "new" in named[0].marks and not marks & SYMPTOMS:  # "new battery"
            action = "renew"
    things = []
    for phrases, about in chosen:
        nearby = [phrase for own in (clauses if len(chosen) == 1 else about) for phrase in own.before + own.after]
        if thing := _thing(phrases, nearby, action, lexicon):
            things.append(thing)
    firsts = [phrases[0] for phrases, _ in chosen]
    return Said(
        action,
        tuple(dict.fromkeys(things)),
        bool(marks & SYMPTOMS),
        any(clause.action == "inspect" for clause in clauses),
        "planned" in marks,
        bool(things) and not action and all(word.role in _BARE for word in words),
        tuple(dict.fromkeys(place for own in clauses for phrase in own.before + own.after for place in phrase.places)),
        tuple(
            phrase.unknown_head for phrase in firsts if phrase.unknown_head and (phrase.is_whole or not phrase.nouns)
        ),
        tuple(phrase.before for phrase in firsts if phrase.before and not phrase.unknown_head),
    )


def read_material(description: str, lexicon: Lexicon) -> Thing | None:
    """The thing that a store's description names. These often lead with the noun: "FILTER,OIL: 10 MICRON"."""
    phrases = [item for item in group(lexicon.words(description), lexicon, verbs=False) if isinstance(item, Phrase)]
    if not (named := [phrase for phrase in phrases if phrase.nouns]):
        return None
    nouns = named[0].nouns
    if len(nouns) == 1 and "," in description:
        following = lexicon.words(description.partition(",")[2])[:1]
        nouns = [word for word in following if word.role in ("qualifier", "adjective", "fluid")] + nouns
    kept = trimmed(list(dict.fromkeys(nouns)))
    return Thing(name_of(kept, lexicon), kept, (), 1)
