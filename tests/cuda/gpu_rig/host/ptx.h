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

// The value of the thread `distance` places further in the warp, or one's own if there is none.
u32 shuffle_down(u32 value, u32 distance);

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
