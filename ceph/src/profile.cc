#include "profile.h"

#include <algorithm>
#include <charconv>
#include <limits>

namespace rackcode {
namespace {

// More would leave under 64 bytes to a sub-chunk of Ceph's default chunk.
constexpr size_t kMaxLayers = 64;

template <class T>
bool parse(std::string_view digits, int base, T& out) {
    const char* end = digits.data() + digits.size();
    const auto result = std::from_chars(digits.data(), end, out, base);
    return result.ec == std::errc() && result.ptr == end;
}

std::optional<size_t> number(const Profile& profile, const std::string& key) {
    const auto found = profile.find(key);
    if (found == profile.end()) return std::nullopt;
    uint16_t value = 0;
    if (!parse(found->second, 10, value)) {
        throw Invalid(key + "=" + found->second + " is not a whole number from 0 to 65535");
    }
    return value;
}

std::string to_hex(const std::vector<uint8_t>& bytes) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string hex;
    for (const uint8_t byte : bytes) hex += {digits[byte >> 4], digits[byte & 15]};
    return hex;
}

std::vector<uint8_t> from_hex(std::string_view hex) {
    std::vector<uint8_t> bytes((hex.size() + 1) / 2);
    for (size_t i = 0; i < bytes.size(); i++) {
        if (hex.size() % 2 != 0 || !parse(hex.substr(2 * i, 2), 16, bytes[i])) {
            throw Invalid("it is not pairs of hexadecimal digits");
        }
    }
    return bytes;
}

// A misspelt key would otherwise make a pool of the default shape.
void check_keys(const Profile& profile) {
    const std::set<std::string> known{"plugin",    "directory",    "stripe_unit", "racks",
                                      "rack-size", "data-racks",   "k",           "m",
                                      "family",    "local-parity", "matrix"};
    for (const auto& [key, value] : profile) {
        if (!known.count(key) && key.rfind("crush-", 0) != 0) {
            throw Invalid(key + "=" + value +
                          " has an unknown key: give racks, data-racks, rack-size and "
                          "local-parity, or k and m; and family, matrix, stripe_unit or crush-*");
        }
    }
}

void check_family(const std::string& family) {
    if (family != "plain" && family != "coupled") {
        throw Invalid("family=" + family +
                      " is not plain or coupled: the others need helpers that compute, and Ceph's "
                      "only read");
    }
}

void set_shape(rackcode_code_options* options, const Profile& profile) {
    const auto racks = number(profile, "racks");
    const auto data_racks = number(profile, "data-racks");
    const auto rack_size = number(profile, "rack-size");
    const auto local_parity = number(profile, "local-parity");
    const auto k = number(profile, "k");
    const auto m = number(profile, "m");
    if (!racks && !data_racks && !rack_size && !local_parity && (k || m)) {
        if (!k || !m) throw Invalid(k ? "k needs m, or racks" : "m needs k");
        check(rackcode_code_options_set_reed_solomon(options, *k, *m));
        return;
    }
    const rackcode_shape shape{racks.value_or(6), data_racks.value_or(4), rack_size.value_or(5),
                               local_parity.value_or(1)};
    if (k && !data_racks) {
        check(rackcode_code_options_set_shape_with_data_shards(
            options, shape.racks, *k, shape.rack_size, shape.local_parity));
    } else {
        check(rackcode_code_options_set_shape(options, shape));
    }
}

// What Ceph would read to rebuild each rack in turn, in units of 1 / kMaxLayers of a chunk.
size_t rack_repairs(Planner& planner) {
    const Code& code = planner.code;
    size_t total = 0;
    for (size_t rack = 0; rack < code.shape.racks; rack++) {
        const auto plan = planner.cheapest(code.rack(rack), code.all & ~code.rack(rack));
        total += (plan ? plan->cost() : code.chunk_count * code.layers) * kMaxLayers / code.layers;
    }
    return total;
}

// The library's best couplings may need unequal ranges, which Ceph cannot read. So try each limit
// on the layers, and take the first code that is cheapest as Ceph would repair it.
std::shared_ptr<rackcode_code> choose_layers(rackcode_code_options* options) {
    std::shared_ptr<rackcode_code> best;
    size_t least = std::numeric_limits<size_t>::max();
    for (size_t limit = 2; limit <= kMaxLayers; limit *= 2) {
        check(rackcode_code_options_set_max_layers(options, limit));
        Planner planner(own(get<rackcode_code*>(rackcode_code_from_options, options)));
        if (planner.code.layers < limit) continue;
        if (const size_t cost = rack_repairs(planner); cost < least) {
            least = cost;
            best = planner.code.handle;
        }
    }
    return best;
}

std::vector<uint8_t> choose_descriptor(const Profile& profile) {
    check_keys(profile);
    const auto options = own(get<rackcode_code_options*>(rackcode_code_options_new));
    set_shape(options.get(), profile);
    const std::string family = profile.count("family") ? profile.at("family") : "plain";
    check_family(family);
    check(rackcode_code_options_set_family(options.get(), family.c_str()));
    if (profile.count("matrix")) {
        check(rackcode_code_options_set_matrix(options.get(), profile.at("matrix").c_str()));
        if (profile.at("matrix") == "cauchy" && number(profile, "m") == 1U) {
            throw Invalid(
                "matrix=cauchy needs m of 2 or more: with m=1, Ceph's isa ignores its matrix");
        }
    }
    const auto code = family == "coupled"
                          ? choose_layers(options.get())
                          : own(get<rackcode_code*>(rackcode_code_from_options, options.get()));
    return list<uint8_t>(rackcode_code_descriptor, code.get());
}

// `ceph df` needs k and m, and create-pool.sh the racks and min-size.
std::map<std::string, size_t> figures(const Code& code) {
    // A write must survive one more loss, whichever chunks took it. Like Ceph's own default, this
    // gives that up for a code that survives only one.
    const size_t survives = get<size_t>(rackcode_code_distance, code.handle.get()) - 1;
    return {{"racks", code.shape.racks},
            {"data-racks", code.shape.data_racks},
            {"rack-size", code.shape.rack_size},
            {"local-parity", code.shape.local_parity},
            {"k", code.data.size()},
            {"m", code.parity.size()},
            {"sub-chunks", code.layers},
            {"min-size", code.chunk_count - survives + (survives > 1 ? 1 : 0)}};
}

std::shared_ptr<Planner> open_descriptor(const std::string& hex) {
    try {
        return Planner::shared(from_hex(hex));
    } catch (const Invalid& error) {
        throw Invalid(std::string("the descriptor cannot be used: ") + error.what());
    }
}

}  // namespace

std::shared_ptr<Planner> open_profile(Profile& profile) {
    const bool is_new = !profile.count("descriptor");
    const auto descriptor = is_new ? choose_descriptor(profile) : std::vector<uint8_t>();
    auto planner = is_new ? Planner::shared(descriptor) : open_descriptor(profile.at("descriptor"));
    const rackcode_code* code = planner->code.handle.get();

    Profile facts{{"family", get<const char*>(rackcode_code_family, code)}};
    check_family(facts["family"]);
    for (const auto& [key, value] : figures(planner->code)) facts[key] = std::to_string(value);
    if (profile.count("matrix")) {
        const char* matrix = get<const char*>(rackcode_code_matrix, code);
        facts["matrix"] = matrix ? matrix : "none";
    }
    for (const auto& [key, value] : facts) {
        // A later release may prove a greater distance, and must still open the pool.
        if (key != "min-size" && profile.count(key) && profile.at(key) != value) {
            throw Invalid(key + "=" + profile.at(key) + " disagrees with " +
                          (is_new ? "the other keys, which give " : "the descriptor, which has ") +
                          key + "=" + value);
        }
    }
    if (is_new) facts["descriptor"] = to_hex(descriptor);
    profile.merge(facts);
    return planner;
}

}  // namespace rackcode
