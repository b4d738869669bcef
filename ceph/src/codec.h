// Ceph's interface to a code. No exception leaves it.
#pragma once

#include "planner.h"
#include "retry_guard.h"

namespace rackcode {

class Codec final : public ceph::ErasureCodeInterface {
public:
    // This must succeed before any other call, and run beside none.
    int init(Profile& profile, std::ostream* why) override;
    const Profile& get_profile() const override;
    int create_rule(const std::string& name, CrushWrapper& map, std::ostream* why) const override;
    unsigned get_chunk_count() const override;
    unsigned get_data_chunk_count() const override;
    unsigned get_coding_chunk_count() const override;
    int get_sub_chunk_count() override;
    unsigned get_chunk_size(unsigned stripe_bytes) const override;
    int minimum_to_decode(const ChunkIds& wanted, const ChunkIds& available, Reads* out) override;
    int minimum_to_decode_with_cost(const ChunkIds& wanted, const std::map<int, int>& costs,
                                    ChunkIds* out) override;
    int encode(const ChunkIds& wanted, const ceph::bufferlist& stripe, Buffers* out) override;
    int encode_chunks(const ChunkIds& wanted, Buffers* chunks) override;
    int decode(const ChunkIds& wanted, const Buffers& given, Buffers* out,
               int chunk_bytes) override;
    int decode_chunks(const ChunkIds& wanted, const Buffers& given, Buffers* out) override;
    const std::vector<int>& get_chunk_mapping() const override;
    int decode_concat(const Buffers& given, ceph::bufferlist* out) override;

private:
    const Code& code() const { return planner_->code; }
    template <class Ids>
    Chunks checked(const Ids& ids) const;
    void fill_parity(Buffers& chunks) const;
    Buffers rebuild(const Chunks& wanted, const Buffers& given, size_t chunk_bytes) const;

    Profile profile_;
    std::shared_ptr<Planner> planner_;
    // The data chunks in order, then the parity.
    std::vector<int> mapping_;
    RetryGuard guard_;
};

}  // namespace rackcode
