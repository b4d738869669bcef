// The types through which Ceph calls a plug-in. Ceph installs no header for them, so these must
// match its binaries: the names that are linked, and the order of the virtual methods.
// `check_interface.py` compares them with one of Ceph's own plug-ins.
#pragma once

#include <rados/buffer.h>

#include <map>
#include <memory>
#include <ostream>
#include <set>
#include <string>
#include <utility>
#include <vector>

class CrushWrapper;

namespace rackcode {

using Profile = std::map<std::string, std::string>;
using ChunkIds = std::set<int>;
using Buffers = std::map<int, ceph::bufferlist>;
// Runs of sub-chunks, each as its first and its count.
using Runs = std::vector<std::pair<int, int>>;
using Reads = std::map<int, Runs>;

}  // namespace rackcode

namespace ceph {

// One code. An `int` result is 0 or a negated errno.
class ErasureCodeInterface {
public:
    virtual ~ErasureCodeInterface() = default;
    virtual int init(rackcode::Profile& profile, std::ostream* why) = 0;
    virtual const rackcode::Profile& get_profile() const = 0;
    virtual int create_rule(const std::string& name, CrushWrapper& map,
                            std::ostream* why) const = 0;
    virtual unsigned get_chunk_count() const = 0;
    virtual unsigned get_data_chunk_count() const = 0;
    virtual unsigned get_coding_chunk_count() const = 0;
    virtual int get_sub_chunk_count() = 0;
    virtual unsigned get_chunk_size(unsigned stripe_bytes) const = 0;
    virtual int minimum_to_decode(const rackcode::ChunkIds& wanted,
                                  const rackcode::ChunkIds& available, rackcode::Reads* out) = 0;
    virtual int minimum_to_decode_with_cost(const rackcode::ChunkIds& wanted,
                                            const std::map<int, int>& costs,
                                            rackcode::ChunkIds* out) = 0;
    virtual int encode(const rackcode::ChunkIds& wanted, const bufferlist& stripe,
                       rackcode::Buffers* out) = 0;
    virtual int encode_chunks(const rackcode::ChunkIds& wanted, rackcode::Buffers* chunks) = 0;
    virtual int decode(const rackcode::ChunkIds& wanted, const rackcode::Buffers& given,
                       rackcode::Buffers* out, int chunk_bytes) = 0;
    virtual int decode_chunks(const rackcode::ChunkIds& wanted, const rackcode::Buffers& given,
                              rackcode::Buffers* out) = 0;
    virtual const std::vector<int>& get_chunk_mapping() const = 0;
    virtual int decode_concat(const rackcode::Buffers& given, bufferlist* out) = 0;
};

// Makes codes from profiles.
class ErasureCodePlugin {
public:
    // Ceph keeps the handle from `dlopen` here.
    void* library = nullptr;

    virtual ~ErasureCodePlugin() = default;
    virtual int factory(const std::string& directory, rackcode::Profile& profile,
                        std::shared_ptr<ErasureCodeInterface>* out, std::ostream* why) = 0;
};

// The daemon defines this, and owns the plug-ins that it accepts.
class ErasureCodePluginRegistry {
public:
    static ErasureCodePluginRegistry singleton;
    int add(const std::string& name, ErasureCodePlugin* plugin);
};

}  // namespace ceph
