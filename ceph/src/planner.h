// Chooses plans that Ceph can carry out, and keeps the latest.
//
// Ceph holds no plan. It asks what to read, reads it, and then asks again with only those chunks
// available, to learn how to cut the replies. So every plan here is also the answer for its own
// reads.
#pragma once

#include <list>
#include <tuple>
#include <unordered_map>

#include "plan.h"

namespace rackcode {

class Planner {
public:
    static constexpr size_t kCachedPlans = 256;

    explicit Planner(std::shared_ptr<rackcode_code> handle) : code(std::move(handle)) {}
    // An OSD makes a codec for each placement group. Those of one code share a planner.
    static std::shared_ptr<Planner> shared(const std::vector<uint8_t>& descriptor);

    const Code code;

    // Each is null if the available chunks do not determine the wanted ones.
    std::shared_ptr<const Plan> cheapest(const Chunks& wanted, const Chunks& available);
    std::shared_ptr<const Plan> whole(const Chunks& wanted, const Chunks& available);

private:
    enum class Kind { kWhole, kSliced };
    using Key = std::tuple<Kind, Chunks, Chunks>;
    struct Hash {
        size_t operator()(const Key& key) const;
    };
    using Recent = std::list<std::pair<Key, std::shared_ptr<const Plan>>>;

    std::shared_ptr<const Plan> cached(const Key& key);
    std::shared_ptr<const Plan> solve(const Key& key);

    std::mutex mutex_;
    Recent recent_;
    std::unordered_map<Key, Recent::iterator, Hash> index_;
};

}  // namespace rackcode
