// Turns exceptions into the numbers that Ceph expects.
#pragma once

#include <cerrno>
#include <iostream>

#include "library.h"

namespace rackcode {

// Runs `work`, which returns 0 or a negated errno. The cause of a failure goes to `why`, or if Ceph
// gave no stream, to the daemon's standard error.
template <class Work>
int guarded(std::ostream* why, Work work) noexcept {
    const auto fail = [&](int number, const char* cause) {
        (why ? *why : std::cerr) << "rackcode: " << cause << std::endl;
        return -number;
    };
    try {
        return work();
    } catch (const Invalid& error) {
        return fail(EINVAL, error.what());
    } catch (const std::bad_alloc&) {
        return fail(ENOMEM, "out of memory");
    } catch (const std::exception& error) {
        return fail(EIO, error.what());
    } catch (...) {
        return fail(EIO, "an unknown exception");
    }
}

}  // namespace rackcode
