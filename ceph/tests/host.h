// Stands in for a daemon: it loads the plug-in, and calls a codec in the order that an OSD does.
#pragma once

#include <dlfcn.h>

#include <cstdlib>
#include <iostream>
#include <random>
#include <sstream>

#include "../src/interface.h"

#define CHECK(condition)                                                                  \
    do {                                                                                  \
        if (!(condition)) {                                                               \
            std::cerr << __FILE__ << ':' << __LINE__ << ": " #condition " is not true\n"; \
            std::abort();                                                                 \
        }                                                                                 \
    } while (false)

namespace host {

using namespace rackcode;
using Codec = std::shared_ptr<ceph::ErasureCodeInterface>;

inline std::unique_ptr<ceph::ErasureCodePlugin> plugin;

inline void load(const char* path) {
    void* library = dlopen(path, RTLD_NOW);
    if (!library) std::cerr << dlerror() << '\n';
    CHECK(library);
    const auto init =
        reinterpret_cast<int (*)(const char*, const char*)>(dlsym(library, "__erasure_code_init"));
    CHECK(init && init("rackcode", "") == 0 && plugin);
}

inline Profile parse(const std::string& settings) {
    Profile profile{{"plugin", "rackcode"}};
    std::istringstream words(settings);
    for (std::string word; words >> word;) {
        profile[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
    }
    return profile;
}

inline Codec open(Profile profile) {
    Codec codec;
    CHECK(plugin->factory("", profile, &codec, &std::cerr) == 0);
    CHECK(codec->get_profile() == profile);
    // The monitor does this a second time.
    CHECK(codec->init(profile, &std::cerr) == 0 && codec->get_profile() == profile);
    return codec;
}

inline ChunkIds span(int first, int count) {
    ChunkIds ids;
    for (int id = first; id < first + count; id++) ids.insert(id);
    return ids;
}

inline ChunkIds operator-(ChunkIds ids, const ChunkIds& gone) {
    for (const int id : gone) ids.erase(id);
    return ids;
}

template <class Map>
ChunkIds keys(const Map& map) {
    ChunkIds ids;
    for (const auto& entry : map) ids.insert(entry.first);
    return ids;
}

// One encoded stripe of random bytes.
struct Stripe {
    Codec codec;
    ChunkIds all;
    ChunkIds data;
    ceph::bufferlist bytes;
    Buffers chunks;
    int chunk_bytes;

    explicit Stripe(Codec code, unsigned length = 20'001)
        : codec(std::move(code)),
          all(span(0, codec->get_chunk_count())),
          chunk_bytes(codec->get_chunk_size(length)) {
        const auto& mapping = codec->get_chunk_mapping();
        data.insert(mapping.begin(), mapping.begin() + codec->get_data_chunk_count());
        // A message arrives in pieces.
        std::minstd_rand random(length);
        while (bytes.length() < length) {
            std::string piece(std::min(1000U, length - bytes.length()), 0);
            for (char& byte : piece) byte = static_cast<char>(random() >> 8);
            bytes.push_back(ceph::buffer::copy(piece.data(), piece.size()));
        }
        CHECK(codec->encode(all, bytes, &chunks) == 0 && keys(chunks) == all);
        bytes.append_zero(chunk_bytes * data.size() - length);
    }

    // What the OSDs that hold the chunks reply.
    Buffers read(const Reads& reads) const {
        const int sub_chunk = chunk_bytes / codec->get_sub_chunk_count();
        Buffers replies;
        for (const auto& [id, runs] : reads) {
            for (const auto& [first, count] : runs) {
                ceph::bufferlist part;
                part.substr_of(chunks.at(id), first * sub_chunk, count * sub_chunk);
                replies[id].claim_append(part);
            }
        }
        return replies;
    }

    // The primary plans, reads, and plans again from the replies, which it cuts to one size.
    Buffers fetch(const ChunkIds& wanted, const ChunkIds& available) const {
        Reads reads;
        Reads again;
        CHECK(codec->minimum_to_decode(wanted, available, &reads) == 0);
        CHECK((keys(reads) - available).empty());
        CHECK(codec->minimum_to_decode(wanted, keys(reads), &again) == 0 && again == reads);
        const Buffers replies = read(reads);
        for (const auto& entry : replies) {
            CHECK(entry.second.length() == replies.begin()->second.length());
        }
        return replies;
    }

    // Ceph asks this whenever OSDs come or go.
    bool survives(const ChunkIds& available) const {
        Reads reads;
        return codec->minimum_to_decode(all, available, &reads) == 0;
    }

    // These check the bytes, and give the number of chunks that were read.
    double recover(const ChunkIds& wanted, const ChunkIds& available) const {
        CHECK(survives(available));
        const Buffers replies = fetch(wanted, available);
        Buffers out;
        CHECK(codec->decode(wanted, replies, &out, chunk_bytes) == 0);
        for (const int id : wanted) CHECK(out.at(id).contents_equal(chunks.at(id)));
        return 1.0 * replies.size() * replies.begin()->second.length() / chunk_bytes;
    }

    size_t serve(const ChunkIds& available) const {
        const Buffers replies = fetch(data, available);
        CHECK(static_cast<int>(replies.begin()->second.length()) == chunk_bytes);
        ceph::bufferlist out;
        CHECK(codec->decode_concat(replies, &out) == 0 && out.contents_equal(bytes));
        return replies.size();
    }
};

}  // namespace host
