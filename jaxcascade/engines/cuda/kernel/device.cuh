// The two things that a build for the CPU has to define differently.
#pragma once

// Reads a word that other threads may be changing.
#define LOAD_VOLATILE(word) (*static_cast<volatile unsigned*>(&(word)))

// As many bytes as the launch asks for, which may pass the 48 KB that fixed arrays can have.
extern __shared__ unsigned shared_memory[];
