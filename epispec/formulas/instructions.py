"""The instructions of Python that may be run on symbols, in the names of versions 3.11 to 3.14.

Each either does not look at a value, or asks the value itself, so that a symbol can answer or
refuse. The rest cannot be traced: those that test identity or a class (`is`, `case True`), catch an
error, or change something outside the function. So cannot any that a later Python adds.
"""

import dis
from types import CodeType

_GROUPS = {
    "housekeeping": """
        CACHE COPY COPY_FREE_VARS EXTENDED_ARG MAKE_CELL NOP NOT_TAKEN POP_TOP PUSH_NULL RESUME SWAP
    """,
    "names": """
        DELETE_FAST LOAD_CLOSURE LOAD_CONST LOAD_DEREF LOAD_FAST LOAD_FAST_AND_CLEAR
        LOAD_FAST_BORROW LOAD_FAST_BORROW_LOAD_FAST_BORROW LOAD_FAST_CHECK LOAD_FAST_LOAD_FAST
        LOAD_GLOBAL LOAD_SMALL_INT STORE_FAST STORE_FAST_LOAD_FAST STORE_FAST_STORE_FAST
    """,
    "operators": """
        BINARY_OP COMPARE_OP CONTAINS_OP TO_BOOL UNARY_INVERT UNARY_NEGATIVE UNARY_NOT
        UNARY_POSITIVE
    """,
    "branches": """
        JUMP_BACKWARD JUMP_BACKWARD_NO_INTERRUPT JUMP_FORWARD JUMP_IF_FALSE_OR_POP
        JUMP_IF_TRUE_OR_POP POP_JUMP_BACKWARD_IF_FALSE POP_JUMP_BACKWARD_IF_NONE
        POP_JUMP_BACKWARD_IF_NOT_NONE POP_JUMP_BACKWARD_IF_TRUE POP_JUMP_FORWARD_IF_FALSE
        POP_JUMP_FORWARD_IF_NONE POP_JUMP_FORWARD_IF_NOT_NONE POP_JUMP_FORWARD_IF_TRUE
        POP_JUMP_IF_FALSE POP_JUMP_IF_NONE POP_JUMP_IF_NOT_NONE POP_JUMP_IF_TRUE
    """,
    "loops": "END_FOR FOR_ITER GET_ITER POP_ITER RETURN_GENERATOR YIELD_VALUE",
    "calls": """
        CALL CALL_FUNCTION_EX CALL_KW KW_NAMES MAKE_FUNCTION PRECALL RETURN_CONST RETURN_VALUE
        SET_FUNCTION_ATTRIBUTE
    """,
    "the function's own collections": """
        BINARY_SLICE BINARY_SUBSCR BUILD_CONST_KEY_MAP BUILD_LIST BUILD_MAP BUILD_SET BUILD_SLICE
        BUILD_TUPLE DICT_MERGE DICT_UPDATE GET_LEN LIST_APPEND LIST_EXTEND LIST_TO_TUPLE MAP_ADD
        MATCH_SEQUENCE SET_UPDATE STORE_SLICE STORE_SUBSCR UNPACK_EX UNPACK_SEQUENCE
    """,
    "raising an error, with its message": """
        BUILD_STRING CONVERT_VALUE FORMAT_SIMPLE FORMAT_VALUE FORMAT_WITH_SPEC LOAD_ASSERTION_ERROR
        RAISE_VARARGS RERAISE
    """,
}
_ALLOWED = frozenset(word for group in _GROUPS.values() for word in group.split())
_INTRINSICS = (
    "INTRINSIC_LIST_TO_TUPLE",
    "INTRINSIC_STOPITERATION_ERROR",
    "INTRINSIC_UNARY_POSITIVE",
)


def can_be_traced(code: CodeType) -> bool:
    """Whether some code, and each function defined in it, has only instructions that may be."""
    steps = list(dis.get_instructions(code))
    pairs = zip(steps, steps[1:], strict=False)  # the first instruction only starts the function
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return all(_is_allowed(code, *pair) for pair in pairs) and all(map(can_be_traced, inner))


def _is_allowed(code: CodeType, before: dis.Instruction, step: dis.Instruction) -> bool:
    match step.opname:
        case "IS_OP":  # only `is None`, which no number is
            is_none = before.opname == "LOAD_CONST" and before.argval is None
            return is_none and not step.is_jump_target
        case "LOAD_ATTR" | "LOAD_METHOD":  # a symbol has no public attributes
            return not step.argval.startswith("_")
        case "STORE_DEREF":
            return step.argval in code.co_cellvars
        case "CALL_INTRINSIC_1":
            return step.argrepr in _INTRINSICS
        case "LOAD_COMMON_CONSTANT":
            return step.argrepr == "AssertionError"
    return step.opname in _ALLOWED
