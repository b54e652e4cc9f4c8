// One realization's arrays in global memory. `_source.py` fills in the pointers by name, and
// defines the constants in capitals that these files use but do not define.
#pragma once

using u32 = unsigned;
using u64 = unsigned long long;

enum class Scheme { alternating, simultaneous, effective };

// Probabilities times 2^63.
struct Probabilities {
  const u32 *high, *low;
};

// As `Rate` in `_draws.py`.
struct Rate {
  const u32 *fewest, *stride;
  const bool* everyone;
  Probabilities survival, acceptance;
};

// As `System` in `_system.py`.
struct System {
  const u32 *offsets, *targets, *restart_every;
  const int *weights, *tolerated, *collapse_count;
  const bool* stop_at_collapse;
  Rate trigger, recovery;
};

// As `State` in `_state.py`.
struct State {
  int *step, *collapse_time, *steps_failed, *words;
  const u32* keys;
};

// As `Record` in `_state.py`.
struct Record {
  int *failed, *spontaneous, *cascaded;
};

// What a kernel reads and writes. Each kernel leaves some of these unset.
struct Arrays {
  System system;
  State before, after;
  Record record;
  const int *until, *start;
  int *failed, *rounds;
  u32* frontier;  // scratch, 2 * NODES long
};

// This block's row of a batch, in which each of `rows` rows serves `repeat` blocks in turn.
// A batch may hold more than 2^32 numbers.
struct Row {
  void* batch;
  u64 length;
  u32 repeat, rows;

  template <class T>
  __device__ operator T*() const {
    return static_cast<T*>(batch) + blockIdx.x / repeat % rows * length;
  }
};
