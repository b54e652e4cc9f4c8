// `advance`: all steps of one realization.
#pragma once
#include "board.cuh"

struct Counts {
  int failed, spontaneous, cascaded;
};

// Only before the first step can a node be overloaded with no change that points to it.
__device__ inline void step(Board& board, bool is_first, Counts& counts) {
  constexpr bool ALTERNATING = SCHEME == Scheme::alternating;
  u32 fallen_first = 0;
  if (ALTERNATING) {
    board.trigger();
    if (is_first) {
      __syncthreads();
      board.fail_overloaded();
    }
    fallen_first = board.cascade();
  }

  board.repair();
  const u32 repaired = board.waves.turn();
  board.relieve();
  if (!ALTERNATING) board.trigger();  // which passes over the nodes that are recovering
  __syncthreads();

  const u32 triggered = board.triggered.take(board.shared.triggered);
  counts.spontaneous +=
      triggered - board.spontaneous_repaired.take(board.shared.spontaneous_repaired);
  board.end_recovery();
  if (!ALTERNATING && is_first) board.fail_overloaded();
  const u32 fallen_last = board.cascade();

  counts.failed += fallen_first + fallen_last - repaired;
  counts.cascaded = (ALTERNATING ? fallen_first : fallen_last) - triggered;
}

__device__ inline void write_record(const Record& record, u32 index, Counts counts) {
  record.failed[index] = counts.failed;
  record.spontaneous[index] = counts.spontaneous;
  record.cascaded[index] = counts.cascaded;
}

__device__ inline void advance(const Arrays& arrays, Shared& shared) {
  const System& system = arrays.system;
  const State &before = arrays.before, &after = arrays.after;
  Board board(arrays, shared);
  board.now = *before.step;
  if (threadIdx.x == 0) {
    shared.triggers.open(system.trigger, before.keys);
    shared.recoveries.open(system.recovery, before.keys + 6);
  }

  Counts counts = {};
  counts.failed = board.enter([&](u32 node) {
    const Status status = Status((before.words[node] + WideWord::LIMIT) / WideWord::UNIT);
    if (COUNTS_STEPS_FAILED)
      after.steps_failed[node] = before.steps_failed[node] - (status == ACTIVE ? 0 : board.now + 1);
    return status;
  });
  counts.spontaneous = board.triggered.take(shared.triggered);
  __syncthreads();

  const int until = *arrays.until, collapse_count = *system.collapse_count;
  const bool stops = *system.stop_at_collapse;
  int collapse_time = *before.collapse_time;
  u32 done = 0;
  for (; done < STEPS && int(board.now) < until && !(stops && collapse_time >= 0); done++) {
    board.now++;
    if (done % THREADS == 0) {
      shared.triggers.count_ahead(system.trigger, board.now);
      shared.recoveries.count_ahead(system.recovery, board.now);
      __syncthreads();
    }
    step(board, done == 0, counts);
    if (collapse_time < 0 && counts.failed >= collapse_count) collapse_time = board.now;
    if (threadIdx.x == 0) write_record(arrays.record, done, counts);
  }

  for_range(STEPS - done, [&](u32 i) { write_record(arrays.record, done + i, {-1, -1, -1}); });
  if (threadIdx.x == 0) *after.step = board.now, *after.collapse_time = collapse_time;
  if (COUNTS_STEPS_FAILED)
    for_range(NODES, [&](u32 node) {
      if (board.words.read(node).status != ACTIVE) board.add_to_clock(node, board.now + 1);
    });
  board.leave([&](u32 node) { return system.tolerated[node]; });  // so that any thresholds fit
}
