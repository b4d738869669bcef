// A code in Ceph's terms. Chunk i is node i % rack_size of rack i / rack_size, which is the order
// in which the CRUSH rule picks OSDs. A sub-chunk is a layer.
#pragma once

#include <bitset>
#include <vector>

#include "library.h"

namespace rackcode {

// Ceph numbers shards with a signed byte.
constexpr size_t kMaxChunks = 127;
using Chunks = std::bitset<kMaxChunks>;

inline bool within(const Chunks& part, const Chunks& whole) {
    return (part & ~whole).none();
}

Chunks to_chunks(const std::vector<int>& ids);
std::vector<int> to_ids(const Chunks& chunks);

class Code {
public:
    explicit Code(std::shared_ptr<rackcode_code> code);

    const std::shared_ptr<rackcode_code> handle;
    const rackcode_shape shape;
    const size_t chunk_count;
    const size_t layers;
    // The chunks that hold the stripe's bytes, in order, and the others.
    const std::vector<int> data;
    const std::vector<int> parity;
    const Chunks all;

    Chunks rack(size_t index) const;
    rackcode_shard shard(int id) const;
    std::vector<rackcode_shard> shards(const Chunks& chunks) const;
    std::vector<int> ids(const std::vector<rackcode_shard>& places) const;

    size_t chunk_bytes(size_t stripe_bytes) const;
    // Throws unless chunks can have this size.
    void check_chunk_bytes(size_t bytes) const;
    void encode(const std::vector<rackcode_input>& inputs,
                const std::vector<rackcode_output>& outputs) const;

private:
    // What the size of a chunk is a multiple of.
    const size_t step_;
    const Sized<rackcode_code, rackcode_code_with_unit> encoder_;
};

}  // namespace rackcode
