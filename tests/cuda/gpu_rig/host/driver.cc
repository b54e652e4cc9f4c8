// A stand-in for NVIDIA's driver, under which JAX's real CUDA plugins run. Device memory is host
// memory, streams are synchronous, and a kernel's PTX is translated for the CPU by ptx.py.
// stand_in.py sets the variables that describe the device, and supplies the remaining functions.
#include <cuda.h>
#include <dlfcn.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "blocks.h"
#include "ptx.h"

#define API extern "C" CUresult

namespace {

constexpr CUresult OK = CUDA_SUCCESS;
constexpr int PLAIN_SHARED = 49152;
constexpr size_t MEMORY = 1ul << 31;

int setting(const char* name) { return atoi(getenv(name)); }

struct Function {
  std::string name;
  void (*thread)(void** buffers) = nullptr;  // none if the plugin brought it as machine code
  int parameters = 0, static_shared_bytes = 0, shared_limit = PLAIN_SHARED;
};

struct KernelCall {
  const Function* function;
  unsigned grid[3], block[3], shared_bytes;
  std::vector<void*> buffers;
};

struct Node {
  CUgraphNodeType type;
  std::function<CUresult()> run;
};

// The order in which nodes are added respects their dependencies.
using Graph = std::vector<Node*>;

KernelCall running;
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

template <class Symbol>
Symbol* find(CUmodule module, const std::string& name) {
  return module ? reinterpret_cast<Symbol*>(dlsym(module, name.c_str())) : nullptr;
}

// Each file has a name of its own, since dlopen knows a library by its name.
CUresult load(CUmodule* module, const char* ptx, bool is_assembled) {
  char file[] = "./module-XXXXXX";
  fclose(fdopen(mkstemp(file), "w"));
  std::ofstream(file) << ptx;
  const std::string path = file, library = path + ".so";
  // The oldest ptxas that the plugin's driver could have stands in for the driver's compiler.
  if (!is_assembled && system(("\"$PTXAS\" -arch=sm_$CAPABILITY -o /dev/null " + path).c_str()))
    return CUDA_ERROR_INVALID_PTX;
  if (system(("\"$PYTHON\" -IS \"$TRANSLATOR\" " + path + " " + library).c_str()))
    return CUDA_ERROR_NOT_SUPPORTED;
  return give(module, dlopen(library.c_str(), RTLD_NOW));
}

CUresult run(const KernelCall& call) {
  static std::mutex one_at_a_time;
  const std::lock_guard lock(one_at_a_time);
  const Function& function = *call.function;
  const unsigned blocks = call.grid[0] * call.grid[1] * call.grid[2];
  const unsigned threads = call.block[0] * call.block[1] * call.block[2];
  std::ofstream("launches.log", std::ios::app)
      << function.name << " " << blocks << " " << threads << " " << call.shared_bytes << "\n";
  const bool is_ours = function.name.rfind("jaxcascade", 0) == 0;
  if (!function.thread) return CUDA_ERROR_NOT_SUPPORTED;
  if (is_ours && has_fault("launch")) return CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES;
  static int launches = 0;
  if (is_ours && ++launches > 2 && has_fault("third launch")) return CUDA_ERROR_LAUNCH_FAILED;
  if (int(call.shared_bytes) > function.shared_limit) return CUDA_ERROR_INVALID_VALUE;
  running = call;
  running.shared_bytes += function.static_shared_bytes;
  launch({running.buffers.data(), 0, blocks, threads, running.shared_bytes, 1});
  // The last buffer is scratch, and the one before it is a result.
  if (is_ours && has_fault("result")) static_cast<int*>(call.buffers.end()[-2])[0] ^= 1;
  return OK;
}

template <class KernelParameters>  // of which the header has several versions
Node node_of(const KernelParameters& p) {
  KernelCall call = {reinterpret_cast<Function*>(p.func),
                     {p.gridDimX, p.gridDimY, p.gridDimZ},
                     {p.blockDimX, p.blockDimY, p.blockDimZ},
                     p.sharedMemBytes};
  for (int i = 0; i < call.function->parameters; i++)
    call.buffers.push_back(*static_cast<void**>(p.kernelParams[i]));
  return {CU_GRAPH_NODE_TYPE_KERNEL, [call] { return run(call); }};
}

Node node_of(const CUDA_MEMCPY3D& p) {
  auto run = [p] { return copy(p.dstDevice, p.srcDevice, p.WidthInBytes); };
  return {CU_GRAPH_NODE_TYPE_MEMCPY, run};
}

CUresult add_node(CUgraphNode* handle, CUgraph graph, Node node) {
  return give(handle, reinterpret_cast<Graph*>(graph)->emplace_back(new Node(node)));
}

u32 coordinate(u32 index, const unsigned* sizes, char axis) {
  for (int i = 0; i < axis - 'x'; i++) index /= sizes[i];
  return index % sizes[axis - 'x'];
}

}  // namespace

// What blocks.h and ptx.h ask for.
void run_thread(void** buffers) { running.function->thread(buffers); }
u32 tid(char axis) { return coordinate(threadIdx.x, running.block, axis); }
u32 ctaid(char axis) { return coordinate(blockIdx.x, running.grid, axis); }
u32 ntid(char axis) { return running.block[axis - 'x']; }
u32 nctaid(char axis) { return running.grid[axis - 'x']; }

void* shared(u32 address, u32 bytes) {
  if (u64(address) + bytes > running.shared_bytes)
    fputs("a kernel reaches past its shared memory\n", stderr), exit(3);
  return reinterpret_cast<char*>(shared_memory) + address;
}

// All 32 threads take part. None gets two exchanges ahead, so two sets of values are enough.
const u32* exchange_in_warp(u32 value) {
  static u32 values[2][1024], exchanges[1024];
  const u32 thread = threadIdx.x, first = thread / 32 * 32, number = ++exchanges[thread];
  values[number % 2][thread] = value;
  for (u32 other = first; other < first + 32; other++)
    while (exchanges[other] < number) pause_here();
  return values[number % 2] + first;
}

// One device.
API cuDeviceGetCount(int* count) { return give(count, 1); }
API cuDeviceGet(CUdevice* device, int) { return give(device, 0); }
API cuDeviceGetName(char* name, int, CUdevice) { return strcpy(name, getenv("DEVICE")), OK; }
API cuDeviceGetPCIBusId(char* id, int, CUdevice) { return strcpy(id, "0000:00:00.0"), OK; }
API cuDeviceTotalMem(size_t* bytes, CUdevice) { return give(bytes, MEMORY); }
API cuDriverGetVersion(int* version) { return give(version, setting("DRIVER")); }
API cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice) {
#define IS(name, value)               \
  {                                   \
    CU_DEVICE_ATTRIBUTE_##name, value \
  }
  const int capability = setting("CAPABILITY"), opt_in = setting("SHARED_LIMIT");
  static const std::map<int, int> known = {IS(COMPUTE_CAPABILITY_MAJOR, capability / 10),
                                           IS(COMPUTE_CAPABILITY_MINOR, capability % 10),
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
                                           IS(MAX_SHARED_MEMORY_PER_BLOCK_OPTIN, opt_in),
                                           IS(L2_CACHE_SIZE, 40 << 20),
                                           IS(MAX_SHARED_MEMORY_PER_MULTIPROCESSOR, opt_in),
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
API cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice) { return give(context, &MEMORY); }
API cuCtxSetCurrent(CUcontext context) { return give(&current, context); }
API cuCtxGetCurrent(CUcontext* context) { return give(context, current); }
API cuCtxGetDevice(CUdevice* device) { return give(device, 0); }
API cuCtxGetStreamPriorityRange(int* least, int* most) { return *least = 0, give(most, 0); }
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
API cuMemsetD32Async(CUdeviceptr place, unsigned value, size_t count, CUstream) {
  return std::fill_n(reinterpret_cast<unsigned*>(place), count, value), OK;
}
API cuPointerGetAttribute(void* value, CUpointer_attribute attribute, CUdeviceptr) {
  if (attribute != CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL) return CUDA_ERROR_INVALID_VALUE;
  return give(static_cast<int*>(value), 0);
}
API cuPointerGetAttributes(unsigned, CUpointer_attribute*, void**, CUdeviceptr) {
  return CUDA_ERROR_INVALID_VALUE;
}

// Kernels.
API cuModuleLoadDataEx(CUmodule* module, const void* ptx, unsigned, CUjit_option*, void**) {
  if (has_fault("load")) return CUDA_ERROR_UNSUPPORTED_PTX_VERSION;
  return load(module, static_cast<const char*>(ptx), false);
}

// XLA's own kernels arrive as PTX too, since stand_in.py gives it a ptxas that returns its input.
API cuModuleLoadFatBinary(CUmodule* module, const void* image) {
  const char* text = static_cast<const char*>(image);
  if (!strncmp(text, "//", 2)) return load(module, text, true);
  return give(module, dlopen(nullptr, RTLD_NOW));  // machine code, in which nothing will be found
}

API cuModuleLoadData(CUmodule* module, const void* image) {
  return cuModuleLoadFatBinary(module, image);
}

API cuModuleGetFunction(CUfunction* found, CUmodule module, const char* name) {
  auto* function = new Function{name};
  if ((function->thread = find<void(void**)>(module, function->name + "_thread"))) {
    function->parameters = *find<int>(module, function->name + "_parameters");
    function->static_shared_bytes = *find<int>(module, "static_shared_bytes");
  }
  return give(found, function);
}

API cuModuleGetGlobal(CUdeviceptr* place, size_t* bytes, CUmodule module, const char* name) {
  const u64* size = find<u64>(module, std::string(name) + "_bytes");
  if (!size) return CUDA_ERROR_NOT_FOUND;
  return *bytes = *size, give(place, *find<u64>(module, std::string(name) + "_address"));
}

API cuFuncGetAttribute(int* value, CUfunction_attribute, CUfunction) { return give(value, 0); }

API cuFuncSetAttribute(CUfunction function, CUfunction_attribute attribute, int value) {
  if (attribute != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES) return OK;
  if (value > setting("SHARED_LIMIT")) return CUDA_ERROR_INVALID_VALUE;
  return give(&reinterpret_cast<Function*>(function)->shared_limit, value);
}

API cuLaunchKernel(CUfunction function, unsigned x, unsigned y, unsigned z, unsigned threads_x,
                   unsigned threads_y, unsigned threads_z, unsigned shared_bytes, CUstream,
                   void** arguments, void**) {
  return node_of(CUDA_KERNEL_NODE_PARAMS{function, x, y, z, threads_x, threads_y, threads_z,
                                         shared_bytes, arguments})
      .run();
}

API cuLaunchKernelEx(const CUlaunchConfig* c, CUfunction function, void** arguments, void**) {
  return cuLaunchKernel(function, c->gridDimX, c->gridDimY, c->gridDimZ, c->blockDimX, c->blockDimY,
                        c->blockDimZ, c->sharedMemBytes, c->hStream, arguments, nullptr);
}

// CUDA graphs, into which XLA gathers five or more kernels in a row. It aborts the process if
// instantiating one reports success and gives no handle. Here a graph is its own instance.
API cuGraphCreate(CUgraph* graph, unsigned) { return give(graph, new Graph); }
API cuGraphInstantiate(CUgraphExec* instance, CUgraph graph, unsigned long long) {
  return give(instance, graph);
}
API cuGraphAddKernelNode(CUgraphNode* node, CUgraph graph, const CUgraphNode*, size_t,
                         const CUDA_KERNEL_NODE_PARAMS* parameters) {
  return add_node(node, graph, node_of(*parameters));
}
API cuGraphAddNode_v2(CUgraphNode* node, CUgraph graph, const CUgraphNode*, const CUgraphEdgeData*,
                      size_t, CUgraphNodeParams* parameters) {
  if (parameters->type != CU_GRAPH_NODE_TYPE_KERNEL) return CUDA_ERROR_NOT_SUPPORTED;
  return add_node(node, graph, node_of(parameters->kernel));
}
API cuGraphNodeGetType(CUgraphNode node, CUgraphNodeType* type) {
  return give(type, reinterpret_cast<Node*>(node)->type);
}
API cuGraphAddMemcpyNode(CUgraphNode* node, CUgraph graph, const CUgraphNode*, size_t,
                         const CUDA_MEMCPY3D* parameters, CUcontext) {
  return add_node(node, graph, node_of(*parameters));
}
API cuGraphExecKernelNodeSetParams(CUgraphExec, CUgraphNode node,
                                   const CUDA_KERNEL_NODE_PARAMS* parameters) {
  return give(reinterpret_cast<Node*>(node), node_of(*parameters));
}
API cuGraphExecNodeSetParams(CUgraphExec, CUgraphNode node, CUgraphNodeParams* parameters) {
  if (parameters->type != CU_GRAPH_NODE_TYPE_KERNEL) return CUDA_ERROR_NOT_SUPPORTED;
  return give(reinterpret_cast<Node*>(node), node_of(parameters->kernel));
}
API cuGraphExecMemcpyNodeSetParams(CUgraphExec, CUgraphNode node, const CUDA_MEMCPY3D* parameters,
                                   CUcontext) {
  return give(reinterpret_cast<Node*>(node), node_of(*parameters));
}
API cuGraphGetNodes(CUgraph graph, CUgraphNode* nodes, size_t* count) {
  if (nodes) return CUDA_ERROR_NOT_SUPPORTED;
  return give(count, reinterpret_cast<Graph*>(graph)->size());
}
API cuGraphLaunch(CUgraphExec instance, CUstream) {
  for (Node* node : *reinterpret_cast<Graph*>(instance))
    if (const CUresult error = node->run()) return error;
  return OK;
}

API cuGetExportTable(const void**, const CUuuid*) { return CUDA_ERROR_NOT_SUPPORTED; }
API cuGetErrorName(CUresult, const char** name) { return give(name, "STAND_IN_ERROR"); }
API cuGetErrorString(CUresult, const char** text) { return give(text, "the stand-in refuses"); }

// The other libraries that the plugin asks on starting.
API cudaRuntimeGetVersion(int* version) { return give(version, CUDA_VERSION); }
API cudaGetDeviceCount(int* count) { return cuDeviceGetCount(count); }
extern "C" const char* cudaGetErrorName(int) { return "STAND_IN_ERROR"; }
extern "C" const char* cudaGetErrorString(int) { return "the stand-in refuses"; }
API cudaDriverGetVersion(int* version) { return cuDriverGetVersion(version); }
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
