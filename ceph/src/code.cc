#include "code.h"

#include <numeric>
#include <string>

namespace rackcode {
namespace {

// Ceph's `isa` pads chunks to this, and `matrix=cauchy` must cut a stripe as it does.
constexpr size_t kPadding = 32;

size_t count_chunks(const rackcode_shape& shape) {
    const size_t count = shape.racks * shape.rack_size;
    if (count > kMaxChunks) {
        throw Invalid("the code has " + std::to_string(count) + " chunks, and Ceph allows " +
                      std::to_string(kMaxChunks));
    }
    return count;
}

}  // namespace

Chunks to_chunks(const std::vector<int>& ids) {
    Chunks chunks;
    for (const int id : ids) chunks.set(id);
    return chunks;
}

std::vector<int> to_ids(const Chunks& chunks) {
    std::vector<int> ids;
    for (size_t id = 0; id < chunks.size(); id++) {
        if (chunks[id]) ids.push_back(static_cast<int>(id));
    }
    return ids;
}

Code::Code(std::shared_ptr<rackcode_code> code)
    : handle(std::move(code)),
      shape(get<rackcode_shape>(rackcode_code_shape, handle.get())),
      chunk_count(count_chunks(shape)),
      layers(get<size_t>(rackcode_code_layers, handle.get())),
      data(ids(list<rackcode_shard>(rackcode_code_data_shards, handle.get()))),
      parity(ids(list<rackcode_shard>(rackcode_code_parity_shards, handle.get()))),
      all(to_chunks(data) | to_chunks(parity)),
      step_(layers > 1 ? layers : get<size_t>(rackcode_code_granularity, handle.get())),
      encoder_(handle, layers) {}

Chunks Code::rack(size_t index) const {
    return all >> (chunk_count - shape.rack_size) << (index * shape.rack_size);
}

rackcode_shard Code::shard(int id) const {
    return {id / shape.rack_size, id % shape.rack_size};
}

std::vector<rackcode_shard> Code::shards(const Chunks& chunks) const {
    std::vector<rackcode_shard> places;
    for (const int id : to_ids(chunks)) places.push_back(shard(id));
    return places;
}

std::vector<int> Code::ids(const std::vector<rackcode_shard>& places) const {
    std::vector<int> out;
    for (const auto& place : places) {
        out.push_back(static_cast<int>(place.rack * shape.rack_size + place.node));
    }
    return out;
}

size_t Code::chunk_bytes(size_t stripe_bytes) const {
    const size_t multiple = std::lcm(kPadding * layers, step_);
    const size_t row = multiple * data.size();
    return (stripe_bytes + row - 1) / row * multiple;
}

void Code::check_chunk_bytes(size_t bytes) const {
    if (bytes == 0 || bytes % step_ != 0) {
        throw Invalid("a chunk of " + std::to_string(bytes) +
                      " bytes is not a positive multiple of " + std::to_string(step_));
    }
}

void Code::encode(const std::vector<rackcode_input>& inputs,
                  const std::vector<rackcode_output>& outputs) const {
    const size_t bytes = inputs.at(0).len;
    check_chunk_bytes(bytes);
    check(rackcode_encode(encoder_.at(bytes).get(), 0, inputs.data(), inputs.size(), outputs.data(),
                          outputs.size()));
}

}  // namespace rackcode
