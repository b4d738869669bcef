#include "codec.h"

#include "boundary.h"
#include "profile.h"

namespace rackcode {
namespace {

constexpr unsigned kCacheLine = 64;

int id_of(int id) {
    return id;
}

template <class T>
int id_of(const std::pair<const int, T>& entry) {
    return entry.first;
}

ceph::bufferlist allocate(size_t bytes) {
    ceph::bufferlist buffer;
    buffer.push_back(ceph::buffer::create_aligned(bytes, kCacheLine));
    return buffer;
}

// These copy a buffer only if it is in pieces.
rackcode_output as_output(ceph::bufferlist& buffer) {
    return {reinterpret_cast<uint8_t*>(buffer.c_str()), buffer.length()};
}

rackcode_input as_input(ceph::bufferlist& buffer) {
    return {as_output(buffer).data, buffer.length()};
}

}  // namespace

template <class Ids>
Chunks Codec::checked(const Ids& ids) const {
    Chunks chunks;
    for (const auto& entry : ids) {
        const int id = id_of(entry);
        if (id < 0 || static_cast<size_t>(id) >= code().chunk_count) {
            throw Invalid("there is no chunk " + std::to_string(id) + " among " +
                          std::to_string(code().chunk_count));
        }
        chunks.set(id);
    }
    return chunks;
}

int Codec::init(Profile& profile, std::ostream* why) {
    return guarded(why, [&] {
        planner_ = open_profile(profile);
        profile_ = profile;
        mapping_ = code().data;
        mapping_.insert(mapping_.end(), code().parity.begin(), code().parity.end());
        return 0;
    });
}

const Profile& Codec::get_profile() const {
    return profile_;
}

// A rule of two steps needs the layout of Ceph's CRUSH classes, which no installed header gives.
// And Ceph would go on to give the pool too low a min_size.
int Codec::create_rule(const std::string&, CrushWrapper&, std::ostream* why) const {
    return guarded(why, []() -> int {
        throw Invalid(
            "the plug-in cannot add a CRUSH rule: make the pool with rackcode's "
            "ceph/create-pool.sh");
    });
}

unsigned Codec::get_chunk_count() const {
    return code().chunk_count;
}

unsigned Codec::get_data_chunk_count() const {
    return code().data.size();
}

unsigned Codec::get_coding_chunk_count() const {
    return code().parity.size();
}

int Codec::get_sub_chunk_count() {
    return static_cast<int>(code().layers);
}

unsigned Codec::get_chunk_size(unsigned stripe_bytes) const {
    return code().chunk_bytes(stripe_bytes);
}

const std::vector<int>& Codec::get_chunk_mapping() const {
    return mapping_;
}

int Codec::minimum_to_decode(const ChunkIds& wanted, const ChunkIds& available, Reads* out) {
    return guarded(nullptr, [&] {
        const Chunks want = checked(wanted);
        const Chunks have = checked(available);
        if (want == code().all) guard_.surveyed(have);
        const auto plan = planner_->cheapest(want, have);
        if (!guard_.admits(want, have, plan.get())) return -EIO;
        *out = plan->runs();
        return 0;
    });
}

// Like Ceph's own codes, this takes no account of the costs.
int Codec::minimum_to_decode_with_cost(const ChunkIds& wanted, const std::map<int, int>& costs,
                                       ChunkIds* out) {
    return guarded(nullptr, [&] {
        const auto plan = planner_->whole(checked(wanted), checked(costs));
        if (!plan) return -EIO;
        const auto ids = to_ids(plan->reads);
        *out = ChunkIds(ids.begin(), ids.end());
        return 0;
    });
}

void Codec::fill_parity(Buffers& chunks) const {
    std::vector<rackcode_input> inputs;
    std::vector<rackcode_output> outputs;
    for (const int id : code().data) inputs.push_back(as_input(chunks.at(id)));
    for (const int id : code().parity) outputs.push_back(as_output(chunks.at(id)));
    code().encode(inputs, outputs);
}

int Codec::encode(const ChunkIds& wanted, const ceph::bufferlist& stripe, Buffers* out) {
    return guarded(nullptr, [&] {
        checked(wanted);
        const size_t bytes = code().chunk_bytes(stripe.length());
        Buffers chunks;
        if (bytes > 0) {
            ceph::bufferlist padded = stripe;
            const size_t padding = bytes * code().data.size() - stripe.length();
            if (padding > 0) padded.append_zero(padding);
            size_t offset = 0;
            for (const int id : code().data) {
                chunks[id].substr_of(padded, offset, bytes);
                offset += bytes;
            }
            for (const int id : code().parity) chunks[id] = allocate(bytes);
            fill_parity(chunks);
        }
        for (const int id : wanted) (*out)[id] = std::move(chunks[id]);
        return 0;
    });
}

int Codec::encode_chunks(const ChunkIds&, Buffers* chunks) {
    return guarded(nullptr, [&] {
        if (checked(*chunks) != code().all) throw Invalid("encoding needs a buffer for each chunk");
        fill_parity(*chunks);
        for (const int id : code().parity) chunks->at(id).invalidate_crc();
        return 0;
    });
}

// Gives at least the wanted chunks. With `chunk_bytes` of 0, those that are given are whole.
Buffers Codec::rebuild(const Chunks& wanted, const Buffers& given, size_t chunk_bytes) const {
    if (given.empty()) throw std::runtime_error("there are no chunks to decode");
    const size_t given_bytes = given.begin()->second.length();
    const size_t bytes = chunk_bytes > 0 ? chunk_bytes : given_bytes;
    code().check_chunk_bytes(bytes);
    const Chunks have = checked(given);
    const auto plan =
        given_bytes == bytes ? planner_->whole(wanted, have) : planner_->cheapest(wanted, have);
    if (!plan) {
        throw std::runtime_error("the " + std::to_string(given.size()) +
                                 " chunks at hand do not determine those that are wanted");
    }

    Buffers chunks;
    const size_t expected = bytes / code().layers * plan->sub_chunks;
    for (const auto& [id, buffer] : given) {
        if (buffer.length() != expected) {
            throw Invalid("chunk " + std::to_string(id) + " has " +
                          std::to_string(buffer.length()) + " bytes, not " +
                          std::to_string(expected));
        }
        if (plan->reads[id]) chunks[id] = buffer;
    }
    std::vector<rackcode_input> inputs;
    std::vector<rackcode_output> outputs;
    for (const int id : plan->inputs) inputs.push_back(as_input(chunks.at(id)));
    for (const int id : plan->outputs) outputs.push_back(as_output(chunks[id] = allocate(bytes)));
    plan->run(inputs, outputs);
    return chunks;
}

int Codec::decode(const ChunkIds& wanted, const Buffers& given, Buffers* out, int chunk_bytes) {
    return guarded(nullptr, [&] {
        if (chunk_bytes < 0) throw Invalid("the size of a chunk is negative");
        Buffers chunks = rebuild(checked(wanted), given, chunk_bytes);
        for (const int id : wanted) (*out)[id] = std::move(chunks.at(id));
        return 0;
    });
}

// A caller may share the memory of `out` with other lists, so buffers that it brings are filled.
int Codec::decode_chunks(const ChunkIds& wanted, const Buffers& given, Buffers* out) {
    return guarded(nullptr, [&] {
        Buffers chunks = rebuild(checked(wanted), given, 0);
        for (const int id : wanted) {
            ceph::bufferlist& from = chunks.at(id);
            ceph::bufferlist& to = (*out)[id];
            if (to.length() != from.length() || given.count(id)) {
                to = std::move(from);
            } else {
                to.begin().copy_in(from.length(), from.c_str());
            }
        }
        return 0;
    });
}

int Codec::decode_concat(const Buffers& given, ceph::bufferlist* out) {
    return guarded(nullptr, [&] {
        Buffers chunks = rebuild(to_chunks(code().data), given, 0);
        for (const int id : code().data) out->claim_append(chunks.at(id));
        return 0;
    });
}

}  // namespace rackcode
