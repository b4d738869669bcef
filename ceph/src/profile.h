// From an erasure-code profile to a code.
#pragma once

#include "planner.h"

namespace rackcode {

// Opens the code of the profile's descriptor, which the other keys must agree with. A new profile
// has none: then the keys choose a code, and its descriptor and figures are written into `profile`.
std::shared_ptr<Planner> open_profile(Profile& profile);

}  // namespace rackcode
