// A stand-in for NVIDIA's driver, under which JAX's real CUDA plugin runs. Device memory is host
// memory, and streams are synchronous. It launches a kernel by running the build for the CPU that
// its PTX names, so XLA's own kernels fail. Functions that are not written out here do nothing.
#include <cuda.h>
#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "blocks.h"

#define API extern "C" CUresult

namespace {

constexpr CUresult OK = CUDA_SUCCESS;
constexpr int VERSION = 13000, PLAIN_SHARED = 49152, OPT_IN_SHARED = 166912;
constexpr size_t MEMORY = 1ul << 31;

struct Function {
  std::string name, host_build;
  int parameters = 0, shared_limit = PLAIN_SHARED;
};

thread_local CUcontext current;

template <class Place, class Value>
CUresult give(Place* place, Value value) {
  return *place = (Place)value, OK;
}

CUresult copy(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  return memcpy((void*)to, (void*)from, bytes), OK;
}

void* allocate(size_t bytes, size_t alignment) {
  return aligned_alloc(alignment, (bytes / alignment + 1) * alignment);
}

bool has_fault(const char* name) { return getenv("FAULT") && !strcmp(getenv("FAULT"), name); }

}  // namespace

// One A100.
API cuDeviceGetCount(int* count) { return give(count, 1); }
API cuDeviceGet(CUdevice* device, int) { return give(device, 0); }
API cuDeviceGetName(char* name, int, CUdevice) { return strcpy(name, "Stand-in A100"), OK; }
API cuDeviceGetPCIBusId(char* id, int, CUdevice) { return strcpy(id, "0000:00:00.0"), OK; }
API cuDeviceTotalMem(size_t* bytes, CUdevice) { return give(bytes, MEMORY); }
API cuDriverGetVersion(int* version) { return give(version, VERSION); }
API cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice) {
#define IS(name, value)               \
  {                                   \
    CU_DEVICE_ATTRIBUTE_##name, value \
  }
  static const std::map<int, int> known = {IS(COMPUTE_CAPABILITY_MAJOR, 8),
                                           IS(MULTIPROCESSOR_COUNT, 108),
                                           IS(WARP_SIZE, 32),
                                           IS(MAX_THREADS_PER_BLOCK, 1024),
                                           IS(MAX_THREADS_PER_MULTIPROCESSOR, 2048),
                                           IS(MAX_BLOCK_DIM_X, 1024),
                                           IS(MAX_BLOCK_DIM_Y, 1024),
                                           IS(MAX_BLOCK_DIM_Z, 64),
                                           IS(MAX_GRID_DIM_X, 2147483647),
                                           IS(MAX_GRID_DIM_Y, 65535),
                                           IS(MAX_GRID_DIM_Z, 65535),
                                           IS(MAX_SHARED_MEMORY_PER_BLOCK, PLAIN_SHARED),
                                           IS(MAX_BLOCKS_PER_MULTIPROCESSOR, 32),
                                           IS(MAX_SHARED_MEMORY_PER_BLOCK_OPTIN, OPT_IN_SHARED),
                                           IS(L2_CACHE_SIZE, 40 << 20),
                                           IS(MAX_SHARED_MEMORY_PER_MULTIPROCESSOR, 167936),
                                           IS(MAX_REGISTERS_PER_BLOCK, 65536),
                                           IS(MAX_REGISTERS_PER_MULTIPROCESSOR, 65536),
                                           IS(CLOCK_RATE, 1410000),
                                           IS(MEMORY_CLOCK_RATE, 1593000),
                                           IS(GLOBAL_MEMORY_BUS_WIDTH, 5120),
                                           IS(VIRTUAL_MEMORY_MANAGEMENT_SUPPORTED, 1)};
  return give(value, known.count(attribute) ? known.at(attribute) : 0);
}

// Contexts and streams.
API cuDevicePrimaryCtxGetState(CUdevice, unsigned* flags, int* active) {
  return *flags = 0, give(active, 0);
}
API cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice) { return give(context, &VERSION); }
API cuCtxSetCurrent(CUcontext context) { return give(&current, context); }
API cuCtxGetCurrent(CUcontext* context) { return give(context, current); }
API cuCtxGetDevice(CUdevice* device) { return give(device, 0); }
API cuStreamCreate(CUstream* stream, unsigned) { return give(stream, new char); }
API cuStreamCreateWithPriority(CUstream* stream, unsigned, int) { return give(stream, new char); }
API cuStreamIsCapturing(CUstream, CUstreamCaptureStatus* status) { return give(status, 0); }
API cuEventCreate(CUevent* event, unsigned) { return give(event, new char); }
API cuLaunchHostFunc(CUstream, CUhostFn function, void* data) { return function(data), OK; }

// Memory.
API cuMemGetInfo(size_t* free, size_t* all) { return *free = MEMORY, give(all, MEMORY); }
API cuMemAlloc(CUdeviceptr* place, size_t bytes) {
  return give(place, memset(allocate(bytes, 256), 0xAB, bytes));
}
API cuMemHostAlloc(void** place, size_t bytes, unsigned) {
  return give(place, allocate(bytes, 256));
}
API cuMemGetAllocationGranularity(size_t* bytes, const CUmemAllocationProp*,
                                  CUmemAllocationGranularity_flags) {
  return give(bytes, 1 << 21);
}
API cuMemAddressReserve(CUdeviceptr* place, size_t bytes, size_t, CUdeviceptr, unsigned long long) {
  return give(place, memset(allocate(bytes, 1 << 21), 0xAB, bytes));
}
API cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t bytes, CUstream) {
  return copy(to, CUdeviceptr(from), bytes);
}
API cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t bytes, CUstream) {
  return copy(CUdeviceptr(to), from, bytes);
}
API cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream) {
  return copy(to, from, bytes);
}
API cuPointerGetAttribute(void* value, CUpointer_attribute attribute, CUdeviceptr) {
  if (attribute != CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL) return CUDA_ERROR_INVALID_VALUE;
  return give(static_cast<int*>(value), 0);
}
API cuPointerGetAttributes(unsigned, CUpointer_attribute*, void**, CUdeviceptr) {
  return CUDA_ERROR_INVALID_VALUE;
}

// Kernels. ptxas stands in for the driver's compiler.
API cuModuleLoadDataEx(CUmodule* module, const void* ptx, unsigned, CUjit_option*, void**) {
  std::ofstream("loaded.ptx") << static_cast<const char*>(ptx);
  if (system("\"$PTXAS\" -arch=sm_80 loaded.ptx -o loaded.cubin")) return CUDA_ERROR_INVALID_PTX;
  return give(module, new std::string(static_cast<const char*>(ptx)));
}

API cuModuleLoadFatBinary(CUmodule* module, const void*) { return give(module, new std::string); }

API cuModuleGetFunction(CUfunction* found, CUmodule module, const char* name) {
  const std::string &ptx = *reinterpret_cast<std::string*>(module), mark = "// host build: ";
  if (ptx.empty()) return give(found, new Function{name});  // one of XLA's, as machine code
  if (ptx.find(".entry " + std::string(name) + "(") == ptx.npos) return CUDA_ERROR_NOT_FOUND;
  auto* function = new Function{name, ptx.substr(ptx.find(mark) + mark.size())};
  while (ptx.find(function->name + "_param_" + std::to_string(function->parameters)) != ptx.npos)
    function->parameters++;
  return give(found, function);
}

API cuFuncGetAttribute(int* value, CUfunction_attribute, CUfunction) { return give(value, 0); }

API cuFuncSetAttribute(CUfunction function, CUfunction_attribute attribute, int value) {
  if (attribute != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES) return OK;
  if (value > OPT_IN_SHARED) return CUDA_ERROR_INVALID_VALUE;
  return give(&reinterpret_cast<Function*>(function)->shared_limit, value);
}

API cuLaunchKernel(CUfunction handle, unsigned blocks, unsigned, unsigned, unsigned threads,
                   unsigned, unsigned, unsigned shared_bytes, CUstream, void** arguments, void**) {
  const Function& function = *reinterpret_cast<Function*>(handle);
  std::ofstream("launches.log", std::ios::app)
      << function.name << " " << blocks << " " << threads << " " << shared_bytes << "\n";
  if (function.host_build.empty()) return CUDA_ERROR_NOT_SUPPORTED;
  if (has_fault("launch")) return CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES;
  if (int(shared_bytes) > function.shared_limit) return CUDA_ERROR_INVALID_VALUE;
  std::vector<void*> buffers;
  for (int i = 0; i < function.parameters; i++)
    buffers.push_back(*static_cast<void**>(arguments[i]));
  void* library = dlopen(function.host_build.c_str(), RTLD_NOW);
  auto run = reinterpret_cast<decltype(&launch)>(dlsym(library, "launch"));
  run({buffers.data(), 0, blocks, threads, shared_bytes, 1});
  // The last buffer is scratch, and the one before it is a result.
  if (has_fault("result")) static_cast<int*>(buffers.end()[-2])[0] ^= 1;
  return OK;
}

API cuLaunchKernelEx(const CUlaunchConfig* config, CUfunction function, void** arguments, void**) {
  return cuLaunchKernel(function, config->gridDimX, 1, 1, config->blockDimX, 1, 1,
                        config->sharedMemBytes, config->hStream, arguments, nullptr);
}

API cuGetExportTable(const void**, const CUuuid*) { return CUDA_ERROR_NOT_SUPPORTED; }
API cuGetErrorName(CUresult, const char** name) { return give(name, "STAND_IN_ERROR"); }
API cuGetErrorString(CUresult, const char** text) { return give(text, "the stand-in refuses"); }

// The other libraries that the plugin asks on starting.
API cudaRuntimeGetVersion(int* version) { return give(version, VERSION); }
API cudaDriverGetVersion(int* version) { return give(version, VERSION); }
API cudaMemcpyAsync(void* to, const void* from, size_t bytes, int, CUstream) {
  return copy(CUdeviceptr(to), CUdeviceptr(from), bytes);
}
API nvmlInit_v2() { return OK; }
API nvmlSystemGetDriverVersion(char* text, unsigned) { return strcpy(text, "580.0.0"), OK; }
API nvmlDeviceGetHandleByPciBusId_v2() { return CUresult(3); }  // not supported
extern "C" const char* nvmlErrorString(int) { return "the stand-in refuses"; }
API cudnnCreate(void** handle) { return give(handle, new char); }
API cudnnDestroy() { return OK; }
API cudnnGetProperty(int part, int* value) {
  return give(value, part == 0 ? 9 : part == 1 ? 99 : 0);
}
