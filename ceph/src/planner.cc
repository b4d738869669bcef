#include "planner.h"

namespace rackcode {

std::shared_ptr<Planner> Planner::shared(const std::vector<uint8_t>& descriptor) {
    static std::mutex mutex;
    static std::map<std::vector<uint8_t>, std::weak_ptr<Planner>> planners;
    const std::lock_guard lock(mutex);
    for (auto entry = planners.begin(); entry != planners.end();) {
        entry = entry->second.expired() ? planners.erase(entry) : std::next(entry);
    }
    auto planner = planners[descriptor].lock();
    if (!planner) {
        planner = std::make_shared<Planner>(own(get<rackcode_code*>(
            rackcode_code_from_descriptor, descriptor.data(), descriptor.size())));
        planners[descriptor] = planner;
    }
    return planner;
}

std::shared_ptr<const Plan> Planner::cheapest(const Chunks& wanted, const Chunks& available) {
    // Sub-chunks abort an OSD that is serving a client, and Ceph does not say who asks. A client
    // wants every data chunk, so anything less is a recovery.
    const bool may_slice = code.layers > 1 && wanted.count() > code.shape.local_parity &&
                           (wanted & available).none() && !within(to_chunks(code.data), wanted);
    if (may_slice) {
        const Chunks rack = code.rack(code.shard(to_ids(wanted).front()).rack);
        const auto sliced =
            within(wanted, rack) ? cached({Kind::kSliced, rack, available & ~rack}) : nullptr;
        // The rival is the best case, so that fewer chunks never turn a whole plan into a slice.
        const auto rival = sliced ? whole(wanted, code.all & ~wanted) : nullptr;
        if (rival && sliced->cost() < rival->cost()) return sliced;
    }
    return whole(wanted, available);
}

std::shared_ptr<const Plan> Planner::whole(const Chunks& wanted, const Chunks& available) {
    if (within(wanted, available)) return Plan::whole(code, wanted, available);
    return cached({Kind::kWhole, wanted, available});
}

size_t Planner::Hash::operator()(const Key& key) const {
    const auto& [kind, wanted, available] = key;
    const std::hash<Chunks> hash;
    return hash(wanted) * 31 + hash(available) + static_cast<size_t>(kind);
}

std::shared_ptr<const Plan> Planner::cached(const Key& key) {
    std::unique_lock lock(mutex_);
    if (const auto found = index_.find(key); found != index_.end()) {
        recent_.splice(recent_.begin(), recent_, found->second);
        return found->second->second;
    }
    // Solving takes long, and two threads that both do it get the same plan.
    lock.unlock();
    Recent entry{{key, solve(key)}};
    auto plan = entry.front().second;
    lock.lock();
    if (index_.emplace(key, entry.begin()).second) recent_.splice(recent_.begin(), entry);
    if (recent_.size() > kCachedPlans) {
        index_.erase(recent_.back().first);
        recent_.pop_back();
    }
    return plan;
}

std::shared_ptr<const Plan> Planner::solve(const Key& key) {
    const auto& [kind, wanted, available] = key;
    const auto plan = kind == Kind::kWhole
                          ? Plan::whole(code, wanted, available)
                          : Plan::sliced(code, code.shard(to_ids(wanted).front()).rack, available);
    if (!plan || plan->reads == available) return plan;
    if (auto settled = cached({kind, wanted, plan->reads})) return settled;
    if (kind == Kind::kSliced) return nullptr;
    // The library cannot find this decoder again from its reads alone, but can from these.
    plan->reads = available;
    return plan;
}

}  // namespace rackcode
