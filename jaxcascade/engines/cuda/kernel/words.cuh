// Each node's status and slack, in a word that any thread may change atomically.
//
// NodeWords are WORD_BITS wide, and packed into 32-bit cells of shared memory. A node whose slack
// could outgrow such a word is wide: it has a whole cell in global memory instead. If WORD_BITS
// is 0, all nodes are wide.
#pragma once
#include "arrays.cuh"

// RECOVERING lasts from a node's repair until its load has been taken off its dependants.
enum Status : u32 { ACTIVE, SPONTANEOUS, CASCADE, RECOVERING };

struct Node {
  Status status;
  int slack;  // how many more failed neighbours, or how much more of their weight, it survives
};

// Two bits of status above SLACK_BITS of slack. The slack is stored with half of its range added,
// so that changing it never borrows from the bits beside it.
template <u32 SLACK_BITS>
struct Word {
  static constexpr u32 UNIT = 1u << SLACK_BITS, MASK = 4 * UNIT - 1;
  static constexpr int LIMIT = UNIT / 2;  // -LIMIT < slack < LIMIT, so no node's bits are all 0
  u32* cell;
  u32 shift;

  static __device__ u32 encode(Node node) { return node.status * UNIT + node.slack + LIMIT; }

  __device__ Node decode(u32 whole_cell) const {
    const u32 bits = whole_cell >> shift & MASK;
    return {Status(bits / UNIT), int(bits % UNIT) - LIMIT};
  }

  __device__ u32 bits() const { return LOAD_VOLATILE(*cell) >> shift & MASK; }
  __device__ Node read() const { return decode(LOAD_VOLATILE(*cell)); }

  // Returns the node as it was just before.
  __device__ Node add_slack(int amount) const {
    return decode(atomicAdd(cell, u32(amount) << shift));
  }

  // Replaces the bits with `rule(bits)`, and returns the node as it was just before.
  template <class Rule>
  __device__ Node update(Rule rule) const {
    for (u32 seen = LOAD_VOLATILE(*cell);;) {
      const u32 old = seen >> shift & MASK, flipped = (old ^ rule(old)) << shift;
      const u32 found = flipped ? atomicCAS(cell, seen, seen ^ flipped) : seen;
      if (found == seen) return decode(seen);
      seen = found;
    }
  }
};

constexpr u32 WORDS_PER_CELL = WORD_BITS ? 32 / WORD_BITS : 1;
constexpr u32 CELLS = WORD_BITS ? (NODES + WORDS_PER_CELL - 1) / WORDS_PER_CELL : 1;
constexpr bool NARROW = WORDS_PER_CELL > 1;

using WideWord = Word<29>;  // as in `_state.py`
using SharedWord = Word<NARROW ? WORD_BITS - 2 : 29>;

struct NodeWords {
  u32 *shared, *global;

  // Counts an edge into a node, up to all that its word holds. Offsets give only edges out.
  __device__ void count_edge_into(u32 node) const {
    in_shared(node).update([](u32 count) { return count + (count < SharedWord::MASK); });
  }

  // Gives a node its first value, which replaces that count and settles where its word lives.
  __device__ void place(u32 node, Node value) const {
    bool fits = WORD_BITS == 32;
    if (NARROW) {
      const int degree = in_shared(node).bits();
      fits = value.slack < SharedWord::LIMIT && value.slack - degree > -SharedWord::LIMIT;
    }
    if (WORD_BITS)
      in_shared(node).update([&](u32) { return fits ? SharedWord::encode(value) : 0; });
    if (!fits) global[node] = WideWord::encode(value);
  }

  __device__ Node read(u32 node) const {
    return with_word(node, [](auto word) { return word.read(); });
  }

  __device__ Node add_slack(u32 node, int amount) const {
    return with_word(node, [&](auto word) { return word.add_slack(amount); });
  }

  // Gives a node the status `rule(node)`, and returns it as it was. So of all threads that ask
  // for one change, one alone learns that it made it.
  template <class Rule>
  __device__ Node change(u32 node, Rule rule) const {
    return with_word(node, [&](auto word) {
      return word.update([&](u32 bits) {
        const Node old = word.decode(bits << word.shift);
        return word.encode({rule(old), old.slack});
      });
    });
  }

 private:
  __device__ SharedWord in_shared(u32 node) const {
    return {shared + node / WORDS_PER_CELL, node % WORDS_PER_CELL * WORD_BITS};
  }

  template <class Use>
  __device__ Node with_word(u32 node, Use use) const {
    const bool is_wide = NARROW ? in_shared(node).bits() == 0 : WORD_BITS == 0;
    return is_wide ? use(WideWord{global + node, 0}) : use(in_shared(node));
  }
};
