// What a kernel that ptx.py has translated needs. driver.cc defines the functions without a body.
#pragma once
#include "device.cuh"

#define EXPORT extern "C"

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long;
using u128 = unsigned __int128;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long;
using s128 = __int128;

// PTX's special registers, for the axis 'x', 'y' or 'z'.
u32 tid(char axis), ntid(char axis), ctaid(char axis), nctaid(char axis);

// Where an address of shared memory is. It must lie within what the launch asked for.
void* shared(u32 address, u32 bytes);

// Waits until each thread of the warp has given a value, and returns all 32.
const u32* exchange_in_warp(u32 value);

inline u32 shuffle_down(u32 value, u32 distance) {
  const u32 *values = exchange_in_warp(value), lane = threadIdx.x % 32 + distance;
  return lane < 32 ? values[lane] : value;
}

inline u32 sum_of_warp(u32 value) {
  const u32* values = exchange_in_warp(value);
  u32 sum = 0;
  for (int lane = 0; lane < 32; lane++) sum += values[lane];
  return sum;
}

inline u64 insert_bits(u64 field, u64 into, u8 position, u8 length) {
  const u64 mask = u64((u128(1) << length) - 1) << position;
  return (into & ~mask) | (field << position & mask);
}

inline u32 permute_bytes(u32 low, u32 high, u32 selectors) {
  u32 result = 0;
  for (int i = 0; i < 4; i++, selectors >>= 4) {
    const s8 byte = (u64(high) << 32 | low) >> 8 * (selectors & 7);
    result |= u32(u8(selectors & 8 ? byte >> 7 : byte)) << 8 * i;
  }
  return result;
}
