"""Random numbers that can be read twice, so that a proposal can be known before it is made."""

from libc.stdint cimport uint32_t, uint64_t

from tobitbart._core.distributions.bits cimport bitgen_t

cdef enum:
    TAPE_LENGTH = 12  # enough for any proposal but a rule on a factor with many levels


cdef struct Tape:
    bitgen_t reader
    bitgen_t* source  # which also supplies whatever is read past the end
    int position
    uint64_t words[TAPE_LENGTH]


cdef inline void record(Tape* tape, bitgen_t* source) noexcept nogil:
    cdef int k
    tape.source = source
    for k in range(TAPE_LENGTH):
        tape.words[k] = source.next_uint64(source.state)


cdef inline bitgen_t* play(Tape* tape) noexcept nogil:
    """A generator that reads the tape from its start."""
    tape.position, tape.reader.state = 0, tape
    tape.reader.next_uint64 = tape.reader.next_raw = read_word
    tape.reader.next_uint32, tape.reader.next_double = read_half, read_uniform
    return &tape.reader


cdef inline uint64_t read_word(void* state) noexcept nogil:
    cdef Tape* tape = <Tape*>state
    if tape.position == TAPE_LENGTH:
        return tape.source.next_uint64(tape.source.state)
    tape.position += 1
    return tape.words[tape.position - 1]


cdef inline uint32_t read_half(void* state) noexcept nogil:
    return read_word(state) >> 32


cdef inline double read_uniform(void* state) noexcept nogil:
    return (read_word(state) >> 11) / 9007199254740992.0
