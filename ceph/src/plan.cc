#include "plan.h"

namespace rackcode {
namespace {

bool determines(const Code& code, const Chunks& wanted, const Chunks& available) {
    const auto lost = code.shards(wanted & ~available);
    const auto absent = code.shards(code.all & ~available & ~wanted);
    return get<int32_t>(rackcode_code_is_recoverable, code.handle.get(), lost.data(), lost.size(),
                        absent.data(), absent.size());
}

// A decoder does not know that the wanted chunks are read anyway, so it may read others instead.
Chunks without_spares(const Code& code, const Chunks& wanted, Chunks reads) {
    for (const int id : to_ids(reads & ~wanted)) {
        if (reads.count() <= code.data.size()) break;
        if (!determines(code, wanted, reads.reset(id))) reads.set(id);
    }
    return reads;
}

}  // namespace

std::shared_ptr<Plan> Plan::whole(const Code& code, const Chunks& wanted, const Chunks& available) {
    auto plan = std::make_shared<Plan>();
    plan->reads = wanted & available;
    plan->sub_chunks = code.layers;
    if (plan->reads == wanted) return plan;

    const auto lost = code.shards(wanted & ~available);
    const auto absent = code.shards(code.all & ~available & ~wanted);
    rackcode_decoder* decoder = nullptr;
    const rackcode_status status = rackcode_decoder_new(code.handle.get(), lost.data(), lost.size(),
                                                        absent.data(), absent.size(), &decoder);
    if (status == RACKCODE_ERROR_UNRECOVERABLE) return nullptr;
    check(status);
    plan->decoder_.emplace(own(decoder), code.layers);
    plan->inputs = code.ids(list<rackcode_shard>(rackcode_decoder_reads, decoder));
    plan->outputs = code.ids(list<rackcode_shard>(rackcode_decoder_lost, decoder));
    plan->reads |= to_chunks(plan->inputs);
    const Chunks fewer = without_spares(code, wanted, plan->reads);
    const auto leaner = fewer != plan->reads ? whole(code, wanted, fewer) : nullptr;
    return leaner ? leaner : plan;
}

std::shared_ptr<Plan> Plan::sliced(const Code& code, size_t rack, const Chunks& available) {
    const auto options = own(get<rackcode_plan_options*>(rackcode_plan_options_new));
    check(rackcode_plan_options_set_scheme(options.get(), "slice"));
    const auto lost = code.shards(code.rack(rack));
    const auto absent = code.shards(code.all & ~available & ~code.rack(rack));
    rackcode_plan* slice = nullptr;
    const rackcode_status status =
        rackcode_plan_new(code.handle.get(), lost.data(), lost.size(), absent.data(), absent.size(),
                          options.get(), &slice);
    if (status == RACKCODE_ERROR_UNRECOVERABLE || status == RACKCODE_ERROR_SCHEME) return nullptr;
    check(status);

    auto plan = std::make_shared<Plan>();
    plan->slice_.emplace(own(slice), code.layers);
    plan->inputs = code.ids(list<rackcode_shard>(rackcode_plan_reads, slice));
    plan->outputs = code.ids(list<rackcode_shard>(rackcode_plan_lost, slice));
    plan->reads = to_chunks(plan->inputs);

    // In a chunk of one byte to a layer, byte ranges are runs of sub-chunks.
    const auto tiny = plan->slice_->at(code.layers);
    const rackcode_range chunk{0, code.layers};
    for (const int id : plan->inputs) {
        size_t total = 0;
        for (const auto& [start, end] :
             list<rackcode_range>(rackcode_plan_ranges, tiny.get(), code.shard(id), chunk)) {
            plan->slice_runs_[id].emplace_back(start, end - start);
            total += end - start;
        }
        if (id == plan->inputs.front()) plan->sub_chunks = total;
        if (total != plan->sub_chunks || total == code.layers) return nullptr;
    }
    return plan;
}

Reads Plan::runs() const {
    if (is_sliced()) return slice_runs_;
    Reads out;
    for (const int id : to_ids(reads)) out[id].emplace_back(0, sub_chunks);
    return out;
}

void Plan::run(const std::vector<rackcode_input>& from,
               const std::vector<rackcode_output>& to) const {
    if (slice_) {
        check(rackcode_rebuild_from_ranges(slice_->at(to.at(0).len).get(), 0, from.data(),
                                           from.size(), to.data(), to.size()));
    } else if (decoder_) {
        check(rackcode_decode(decoder_->at(to.at(0).len).get(), 0, from.data(), from.size(),
                              to.data(), to.size()));
    }
}

}  // namespace rackcode
