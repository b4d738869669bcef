// The conventions of rackcode.h in C++: owned handles, lists, and statuses as exceptions.
#pragma once

#include <rackcode.h>

#include <memory>
#include <mutex>
#include <stdexcept>
#include <vector>

namespace rackcode {

// A profile or an argument is wrong. Ceph gets EINVAL for this, and EIO for any other exception.
struct Invalid : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void check(rackcode_status status) {
    if (status == RACKCODE_ERROR_INTERNAL) throw std::runtime_error(rackcode_last_error());
    if (status != RACKCODE_OK) throw Invalid(rackcode_last_error());
}

// The result of a call whose last argument is `T* out`.
template <class T, class Call, class... Arguments>
T get(Call call, Arguments... arguments) {
    T out{};
    check(call(arguments..., &out));
    return out;
}

// The result of a call whose last arguments are `out, capacity, count`.
template <class T, class Call, class... Arguments>
std::vector<T> list(Call call, Arguments... arguments) {
    std::vector<T> out(get<size_t>(call, arguments..., nullptr, 0));
    get<size_t>(call, arguments..., out.data(), out.size());
    return out;
}

inline std::shared_ptr<rackcode_code> own(rackcode_code* code) {
    return {code, rackcode_code_free};
}
inline std::shared_ptr<rackcode_code_options> own(rackcode_code_options* options) {
    return {options, rackcode_code_options_free};
}
inline std::shared_ptr<rackcode_decoder> own(rackcode_decoder* decoder) {
    return {decoder, rackcode_decoder_free};
}
inline std::shared_ptr<rackcode_plan> own(rackcode_plan* plan) {
    return {plan, rackcode_plan_free};
}
inline std::shared_ptr<rackcode_plan_options> own(rackcode_plan_options* options) {
    return {options, rackcode_plan_options_free};
}

// A code, decoder or plan that runs on chunks of any size. A coupled chunk is one round, so its
// size sets the unit. A pool has one size, so the last is kept.
template <class T, rackcode_status (*with_unit)(const T*, size_t, T**)>
class Sized {
public:
    Sized(std::shared_ptr<T> handle, size_t layers) : base_(std::move(handle)), layers_(layers) {}

    std::shared_ptr<T> at(size_t chunk_bytes) const {
        if (layers_ == 1) return base_;
        const std::lock_guard lock(mutex_);
        if (chunk_bytes != last_bytes_) {
            last_ = own(get<T*>(with_unit, base_.get(), chunk_bytes / layers_));
            last_bytes_ = chunk_bytes;
        }
        return last_;
    }

private:
    std::shared_ptr<T> base_;
    size_t layers_;
    mutable std::mutex mutex_;
    mutable std::shared_ptr<T> last_;
    mutable size_t last_bytes_ = 0;
};

}  // namespace rackcode
