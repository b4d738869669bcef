// Keeps Ceph from mixing sub-chunks with whole chunks after a read error.
//
// When a helper fails, the primary asks whether the replies so far suffice. If they do not, it asks
// at once for another plan, and reads what that adds as whole chunks. Either way it then cuts all
// replies to one size, and aborts if some were sub-chunks and the plan's are not, or the reverse.
// If both questions are refused, it marks the bad chunk as missing and starts the object again.
//
// The questions look like any other, so they are told by what came before. A codec serves one
// placement group, and so does its guard.
#pragma once

#include <deque>
#include <thread>

#include "plan.h"

namespace rackcode {

class RetryGuard {
public:
    // Ceph asked for every chunk, as it does whenever OSDs come or go.
    void surveyed(const Chunks& available);
    // Whether to answer with `plan`, which is null if there is none.
    bool admits(const Chunks& wanted, const Chunks& available, const Plan* plan);

private:
    static constexpr size_t kRememberedSlices = 16;

    struct Slice {
        Chunks wanted;
        Chunks helpers;

        bool lacks_a_helper(const Chunks& chunks) const {
            return chunks != helpers && within(chunks, helpers);
        }
    };
    struct Refusal {
        std::thread::id thread;
        Chunks wanted;
        bool was_sliced;
    };

    std::mutex mutex_;
    // The sliced reads that may be under way.
    std::deque<Slice> slices_;
    std::optional<Refusal> refusal_;
};

}  // namespace rackcode
