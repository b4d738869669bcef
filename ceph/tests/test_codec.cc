// The plug-in without a cluster.   test_codec libec_rackcode.so
#include <malloc.h>

#include <algorithm>
#include <thread>

#include "host.h"

ceph::ErasureCodePluginRegistry ceph::ErasureCodePluginRegistry::singleton;

int ceph::ErasureCodePluginRegistry::add(const std::string&, ErasureCodePlugin* plugin) {
    host::plugin.reset(plugin);
    return 0;
}

namespace {

using namespace host;

// The default code's. What it means must never change.
const std::string kPlainDescriptor =
    "0100060004000501010000100000010001001d01010a4492dd0f265661edfc3b0f3d668fdb60405973bad02c3846"
    "5586addf2d2f3b8ab3";

ChunkIds some(const ChunkIds& ids, size_t count, std::minstd_rand& random) {
    ChunkIds chosen;
    std::sample(ids.begin(), ids.end(), std::inserter(chosen, chosen.end()), count, random);
    return chosen;
}

void bad_profiles_name_the_cause() {
    const std::pair<std::string, std::string> cases[] = {
        {"rack_size=5", "rack_size=5 has an unknown key"},
        {"k=4 m=2 technique=cauchy", "technique=cauchy has an unknown key"},
        {"racks=six", "racks=six is not a whole number"},
        {"racks=", "racks= is not a whole number"},
        {"racks=-6", "racks=-6 is not a whole number"},
        {"racks=99999999999999999999", "is not a whole number"},
        {"racks=0", "rack"},
        {"data-racks=7", "rack"},
        {"local-parity=5", "local parit"},
        {"racks=26", "130 chunks, and Ceph allows 127"},
        {"k=4", "k needs m"},
        {"m=2", "m needs k"},
        {"racks=6 k=16 m=2", "m=2 disagrees with the other keys, which give m=14"},
        {"data-racks=4 k=12", "k=12 disagrees with the other keys, which give k=16"},
        {"family=rotating", "family=rotating is not plain or coupled"},
        {"family=coupled data-racks=5", "coupled"},
        {"k=4 m=2 matrix=hilbert", "hilbert"},
        {"matrix=cauchy", "racks of 1 node"},
        {"k=4 m=1 matrix=cauchy", "isa ignores its matrix"},
        {"descriptor=0g", "hexadecimal"},
        {"descriptor=010", "hexadecimal"},
        {"descriptor=", "the descriptor cannot be used"},
        {"descriptor=" + kPlainDescriptor.substr(0, 60), "the descriptor cannot be used"},
        {"racks=7 descriptor=" + kPlainDescriptor, "racks=7 disagrees with the descriptor"},
        {"family=coupled descriptor=" + kPlainDescriptor, "which has family=plain"},
        {"matrix=cauchy descriptor=" + kPlainDescriptor, "which has matrix=none"},
    };
    for (const auto& [settings, cause] : cases) {
        Profile profile = parse(settings);
        Codec codec;
        std::ostringstream why;
        const int status = plugin->factory("", profile, &codec, &why);
        const bool is_named = why.str().find(cause) != std::string::npos;
        if (!is_named) std::cerr << settings << " gave: " << why.str() << '\n';
        CHECK(status == -EINVAL && !codec && is_named);
        CHECK(profile == parse(settings));
    }
}

void the_descriptor_defines_the_code() {
    const Profile stored = open(parse("descriptor=" + kPlainDescriptor))->get_profile();
    CHECK(stored == parse("racks=6 data-racks=4 rack-size=5 local-parity=1 k=16 m=14 family=plain "
                          "sub-chunks=1 min-size=20 descriptor=" +
                          kPlainDescriptor));
    CHECK(open(parse("k=10 m=4"))->get_profile().at("min-size") == "11");
    CHECK(open(parse("k=2 m=1"))->get_profile().at("min-size") == "2");

    // These differ in nothing but their bytes, so only the descriptor can tell them apart.
    const Stripe cauchy(open(parse("k=10 m=4 matrix=cauchy")));
    Profile profile = cauchy.codec->get_profile();
    profile.erase("matrix");
    profile["key-of-a-later-release"] = "1";
    CHECK(Stripe(open(profile)).chunks == cauchy.chunks);
    CHECK(!(Stripe(open(parse("k=10 m=4"))).chunks == cauchy.chunks));
}

void repairs_read_the_least() {
    for (const auto& [family, rack_reads] : {std::pair("plain", 16), std::pair("coupled", 10)}) {
        const Stripe stripe(open(parse(std::string("family=") + family)));
        for (const int id : stripe.all) {
            const ChunkIds rack = span(id / 5 * 5, 5);
            CHECK(keys(stripe.fetch({id}, stripe.all - ChunkIds{id})) == rack - ChunkIds{id});
            CHECK(stripe.recover({id}, stripe.all - ChunkIds{id}) == 4);
            CHECK(stripe.serve(stripe.all - ChunkIds{id}) == 16);
            CHECK(stripe.recover(rack, stripe.all - rack) == rack_reads);
            CHECK(stripe.recover(rack - ChunkIds{id}, stripe.all - rack) == rack_reads);
            CHECK(stripe.serve(stripe.all - rack) == 16);
            // Another OSD is down too.
            CHECK(stripe.recover(rack, stripe.all - rack - ChunkIds{(id + 5) % 30}) == rack_reads);
            // Backfill wants a chunk that still exists.
            CHECK(stripe.recover(rack, stripe.all - (rack - ChunkIds{id})) <= 17);
        }
    }
}

// Each of these loses any chunks that it should survive, and then each rack.
void every_shape_decodes() {
    std::minstd_rand random(1);
    for (const char* settings : {
             "family=plain",
             "family=coupled",
             "k=10 m=4",
             "k=4 m=2 matrix=vandermonde",
             "racks=2 k=12 rack-size=8 local-parity=1",
             "racks=4 data-racks=2 rack-size=7 local-parity=2",
             "family=coupled k=4 m=2",
             "family=coupled k=10 m=4",
             "family=coupled racks=5 data-racks=3 rack-size=3",
             // The library would choose quads, whose ranges are unequal.
             "family=coupled racks=8 data-racks=4 rack-size=3",
             // A client that has lost this rack has lost all that it wants.
             "family=coupled racks=4 data-racks=1 rack-size=3",
             "family=coupled racks=6 k=7 rack-size=3",
         }) {
        const Stripe stripe(open(parse(settings)), 1 + random() % 30'000);
        const Profile& profile = stripe.codec->get_profile();
        const int count = stripe.all.size();
        const int survives = count + 1 - std::stoi(profile.at("min-size"));
        for (int trial = 0; trial < 8; trial++) {
            const ChunkIds gone =
                some(stripe.all, trial < 3 ? survives : 1 + random() % survives, random);
            CHECK(stripe.recover(gone, stripe.all - gone) <= stripe.data.size());
            stripe.recover(some(stripe.all, 1 + trial % 3, random), stripe.all - gone);
            CHECK(stripe.serve(stripe.all - gone) == stripe.data.size());
        }
        CHECK(!stripe.survives(some(stripe.all, stripe.data.size() - 1, random)));

        const int rack_size = std::stoi(profile.at("rack-size"));
        double reads = 0;
        for (int first = 0; first < count && rack_size <= survives; first += rack_size) {
            const ChunkIds rack = span(first, rack_size);
            reads += stripe.recover(rack, stripe.all - rack);
            stripe.serve(stripe.all - rack);
        }
        const double whole_reads = 1.0 * stripe.data.size() * count / rack_size;
        CHECK(profile.at("family") == "plain" || profile.at("data-racks") == "1" ||
              reads < whole_reads);
    }
}

void a_failed_helper_fails_the_read() {
    const Stripe stripe(open(parse("family=coupled")));
    const ChunkIds rack = span(10, 5);
    const ChunkIds helpers = keys(stripe.fetch(rack, stripe.all - rack));
    const ChunkIds bad{*helpers.begin()};
    Reads reads;
    CHECK(stripe.codec->minimum_to_decode(rack, helpers - bad, &reads) == -EIO);
    CHECK(stripe.codec->minimum_to_decode(rack, stripe.all - rack - bad, &reads) == -EIO);
    CHECK(stripe.recover(rack, stripe.all - rack - bad) == 10);
    // The same question has an answer if the other OSDs are really gone.
    CHECK(stripe.recover(rack, stripe.all - rack) == 10);
    CHECK(stripe.recover(rack, helpers - bad) == 16);

    // A chunk that is being moved fails to read. Ceph would read a slice's helpers whole.
    const Stripe mds(open(parse("family=coupled k=4 m=2")));
    CHECK(mds.recover({0}, mds.all) == 1);
    CHECK(mds.codec->minimum_to_decode({0}, {}, &reads) == -EIO);
    CHECK(mds.codec->minimum_to_decode({0}, span(1, 5), &reads) == -EIO);
    CHECK(mds.recover({0}, span(1, 5)) == 2.5);
}

void the_other_calls_agree() {
    const Stripe stripe(open(parse("family=coupled")));
    const auto blank = [&] {
        ceph::bufferlist buffer;
        buffer.append_zero(stripe.chunk_bytes);
        return buffer;
    };
    Buffers chunks = stripe.chunks;
    for (const int id : stripe.all - stripe.data) chunks[id] = blank();
    CHECK(stripe.codec->encode_chunks(stripe.all, &chunks) == 0 && chunks == stripe.chunks);

    std::map<int, int> costs;
    for (const int id : span(5, 25)) costs[id] = 1;
    ChunkIds least;
    CHECK(stripe.codec->minimum_to_decode_with_cost(span(0, 5), costs, &least) == 0);
    CHECK(least.size() == 16);

    // Whole chunks serve where sub-chunks would have.
    for (const int id : span(0, 5)) chunks.erase(id);
    const ceph::bufferlist shared = blank();
    Buffers out{{0, shared}};
    CHECK(stripe.codec->decode_chunks(span(0, 5), chunks, &out) == 0);
    for (const int id : span(0, 5)) CHECK(out.at(id) == stripe.chunks.at(id));
    CHECK(shared == stripe.chunks.at(0));
}

void bad_calls_are_errors() {
    const Stripe stripe(open(parse("family=coupled")));
    std::ostringstream log;
    auto* const standard_error = std::cerr.rdbuf(log.rdbuf());
    const auto refused = [&](int status, int number, const char* cause) {
        const bool is_named = log.str().find(cause) != std::string::npos;
        log.str("");
        return status == -number && is_named;
    };
    Reads reads;
    Buffers out;
    Buffers few{{0, stripe.chunks.at(0)}};
    Buffers uneven = stripe.chunks;
    uneven[7].append("x");
    auto& codec = *stripe.codec;
    const bool results[] = {
        refused(codec.minimum_to_decode({30}, stripe.all, &reads), EINVAL, "no chunk 30"),
        refused(codec.minimum_to_decode({0}, {-1}, &reads), EINVAL, "no chunk -1"),
        refused(codec.encode({200}, stripe.bytes, &out), EINVAL, "no chunk 200"),
        refused(codec.encode_chunks(stripe.all, &few), EINVAL, "a buffer for each chunk"),
        refused(codec.decode({1}, {}, &out, stripe.chunk_bytes), EIO, "no chunks"),
        refused(codec.decode({1}, few, &out, stripe.chunk_bytes), EIO, "do not determine"),
        refused(codec.decode({1}, uneven, &out, stripe.chunk_bytes), EINVAL, "chunk 7 has"),
        refused(codec.decode({1}, stripe.chunks, &out, 1001), EINVAL, "multiple of 8"),
        refused(codec.decode({1}, stripe.chunks, &out, -8), EINVAL, "negative"),
    };
    std::cerr.rdbuf(standard_error);
    for (const bool result : results) CHECK(result);
    CHECK(out.empty());
}

// Placement groups share one cache, and here their chunks differ in size too.
void threads_share_a_code() {
    const Profile profile = open(parse("family=coupled"))->get_profile();
    const Codec common = open(profile);
    std::vector<std::thread> threads;
    for (unsigned seed = 1; seed <= 8; seed++) {
        threads.emplace_back([&, seed] {
            const Stripe stripe(seed % 2 ? common : open(profile), seed * 5000);
            std::minstd_rand random(seed);
            for (int trial = 0; trial < 20; trial++) {
                const ChunkIds rack = span(random() % 6 * 5, 5);
                CHECK(stripe.recover(rack, stripe.all - rack) == 10);
                stripe.serve(stripe.all - some(stripe.all, 3, random));
            }
        });
    }
    for (auto& thread : threads) thread.join();
}

void the_cache_is_bounded() {
    const Stripe stripe(open(parse("k=4 m=36")), 100);
    std::minstd_rand random(2);
    const auto heap_after = [&](int losses) {
        for (int loss = 0; loss < losses; loss++) {
            stripe.recover({0}, some(stripe.all - ChunkIds{0}, 4, random));
        }
        return mallinfo2().uordblks;
    };
    const size_t empty = heap_after(0);
    const size_t full = heap_after(256);
    CHECK(heap_after(1024) < full + (full - empty) / 2);
}

}  // namespace

int main(int count, char** arguments) {
    CHECK(count == 2);
    load(arguments[1]);
    bad_profiles_name_the_cause();
    the_descriptor_defines_the_code();
    repairs_read_the_least();
    every_shape_decodes();
    a_failed_helper_fails_the_read();
    the_other_calls_agree();
    bad_calls_are_errors();
    threads_share_a_code();
    the_cache_is_bounded();
    std::cout << "the codec passed its checks\n";
}
