// The two symbols that Ceph looks for in libec_rackcode.so.
#include "boundary.h"
#include "codec.h"

namespace rackcode {
namespace {

class Plugin final : public ceph::ErasureCodePlugin {
public:
    int factory(const std::string&, Profile& profile,
                std::shared_ptr<ceph::ErasureCodeInterface>* out, std::ostream* why) override {
        return guarded(why, [&] {
            auto codec = std::make_shared<Codec>();
            const int status = codec->init(profile, why);
            if (status == 0) *out = std::move(codec);
            return status;
        });
    }
};

}  // namespace
}  // namespace rackcode

// Ceph loads only a plug-in that gives its own version.
extern "C" const char* __erasure_code_version() {
    return RACKCODE_CEPH_VERSION;
}

extern "C" int __erasure_code_init(const char* name, const char*) {
    return rackcode::guarded(nullptr, [&] {
        rackcode::check(rackcode_self_test());
        auto plugin = std::make_unique<rackcode::Plugin>();
        const int status = ceph::ErasureCodePluginRegistry::singleton.add(name, plugin.get());
        if (status == 0) static_cast<void>(plugin.release());
        return status;
    });
}
