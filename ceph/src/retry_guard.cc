#include "retry_guard.h"

#include <algorithm>

namespace rackcode {

void RetryGuard::surveyed(const Chunks& available) {
    const std::lock_guard lock(mutex_);
    refusal_.reset();
    // If so few chunks are really left, a question about them is no sign of a failed read.
    const auto outdated = [&](const Slice& slice) {
        return slice.lacks_a_helper(available & ~slice.wanted);
    };
    slices_.erase(std::remove_if(slices_.begin(), slices_.end(), outdated), slices_.end());
}

bool RetryGuard::admits(const Chunks& wanted, const Chunks& available, const Plan* plan) {
    const std::lock_guard lock(mutex_);
    const auto thread = std::this_thread::get_id();
    const auto before = std::exchange(refusal_, std::nullopt);
    if (before && before->thread == thread && before->wanted == wanted) {
        return plan && !plan->is_sliced() && !before->was_sliced;
    }

    const auto slice = std::find_if(slices_.begin(), slices_.end(),
                                    [&](const Slice& given) { return given.wanted == wanted; });
    const bool helper_failed = slice != slices_.end() && slice->lacks_a_helper(available);
    if (helper_failed || !plan) {
        refusal_ = Refusal{thread, wanted, helper_failed};
        return false;
    }
    if (slice != slices_.end()) slices_.erase(slice);
    if (plan->is_sliced()) slices_.push_back({wanted, plan->reads});
    if (slices_.size() > kRememberedSlices) slices_.pop_front();
    return true;
}

}  // namespace rackcode
