// What to read for some wanted chunks, and how to compute those that are missing.
#pragma once

#include <optional>

#include "code.h"
#include "interface.h"

namespace rackcode {

class Plan {
public:
    // Reads whole chunks: the wanted ones that are there, and what their decoder needs for the
    // rest. Null if the available chunks do not determine them.
    static std::shared_ptr<Plan> whole(const Code& code, const Chunks& wanted,
                                       const Chunks& available);
    // Rebuilds a rack of a coupled code from sub-chunks. Null if the library has no such plan, or
    // its helpers would send unequal amounts, which aborts an OSD.
    static std::shared_ptr<Plan> sliced(const Code& code, size_t rack, const Chunks& available);

    Chunks reads;
    // How many sub-chunks are read from each of `reads`.
    size_t sub_chunks = 0;
    // The order of the buffers of `run`.
    std::vector<int> inputs;
    std::vector<int> outputs;

    bool is_sliced() const { return slice_.has_value(); }
    size_t cost() const { return reads.count() * sub_chunks; }
    Reads runs() const;
    void run(const std::vector<rackcode_input>& from, const std::vector<rackcode_output>& to) const;

private:
    Reads slice_runs_;
    std::optional<Sized<rackcode_decoder, rackcode_decoder_with_unit>> decoder_;
    std::optional<Sized<rackcode_plan, rackcode_plan_with_unit>> slice_;
};

}  // namespace rackcode
