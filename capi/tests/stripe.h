/* An encoded stripe of any shape. Each buffer has its own allocation, so valgrind sees its ends. */
#ifndef STRIPE_H
#define STRIPE_H

#include "check.h"

#ifndef MAX_SHARDS
#define MAX_SHARDS 105
#endif

enum { MAX_RACK_SIZE = 32 };

typedef struct {
    const rackcode_code *code;
    rackcode_shape shape;
    size_t len, n, k, m;
    rackcode_shard data_ids[MAX_SHARDS], parity_ids[MAX_SHARDS];
    /* The right bytes, and as many buffers for calls to write to. */
    rackcode_output shards[MAX_SHARDS], spares[MAX_SHARDS];
    rackcode_input data[MAX_SHARDS];
} stripe;

static inline rackcode_input readable(rackcode_output buffer) {
    return (rackcode_input){buffer.data, buffer.len};
}

static inline size_t position(const stripe *s, rackcode_shard id) {
    return id.rack * s->shape.rack_size + id.node;
}

static inline rackcode_shard shard_at(const stripe *s, size_t at) {
    return (rackcode_shard){at / s->shape.rack_size, at % s->shape.rack_size};
}

static inline void gather(const stripe *s, const rackcode_shard *ids, size_t count,
                          rackcode_input *inputs) {
    for (size_t i = 0; i < count; i++) inputs[i] = readable(s->shards[position(s, ids[i])]);
}

static inline void smudge_spares(const stripe *s) {
    for (size_t i = 0; i < s->n; i++) memset(s->spares[i].data, 0xa5, s->len);
}

static inline int spares_are_smudged(const stripe *s) {
    for (size_t i = 0; i < s->n * s->len; i++)
        if (s->spares[i / s->len].data[i % s->len] != 0xa5) return 0;
    return 1;
}

/* Whether the first spares hold these shards. */
static inline int spares_hold(const stripe *s, const rackcode_shard *ids, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (memcmp(s->spares[i].data, s->shards[position(s, ids[i])].data, s->len)) return 0;
    return 1;
}

static inline void stripe_init(stripe *s, const rackcode_code *code, size_t len) {
    /* Static, to leave a small stack to the library. */
    static rackcode_output parity[MAX_SHARDS];
    s->code = code;
    s->len = len;
    OK(rackcode_code_shape(code, &s->shape));
    OK(rackcode_code_data_shards(code, s->data_ids, MAX_SHARDS, &s->k));
    OK(rackcode_code_parity_shards(code, s->parity_ids, MAX_SHARDS, &s->m));
    s->n = s->shape.racks * s->shape.rack_size;
    CHECK(s->k + s->m == s->n);
    for (size_t i = 0; i < s->n; i++) {
        s->shards[i] = (rackcode_output){malloc(len), len};
        s->spares[i] = (rackcode_output){malloc(len), len};
        for (size_t at = 0; at < len; at++) s->shards[i].data[at] = (uint8_t)rand();
    }
    smudge_spares(s);
    gather(s, s->data_ids, s->k, s->data);
    for (size_t i = 0; i < s->m; i++) parity[i] = s->shards[position(s, s->parity_ids[i])];
    OK(rackcode_encode(code, 0, s->data, s->k, parity, s->m));
}

static inline void stripe_free(stripe *s) {
    for (size_t i = 0; i < s->n; i++) {
        free(s->shards[i].data);
        free(s->spares[i].data);
    }
}

/* The message of one rack, which the caller frees. */
static inline rackcode_input message_of(const stripe *s, const rackcode_plan *plan, size_t rack) {
    rackcode_helper *helper;
    rackcode_shard ids[MAX_RACK_SIZE];
    rackcode_input reads[MAX_RACK_SIZE];
    rackcode_output message;
    size_t count;
    OK(rackcode_plan_helper(plan, rack, &helper));
    OK(rackcode_helper_reads(helper, ids, MAX_RACK_SIZE, &count));
    OK(rackcode_helper_message_len(helper, 0, s->len, &message.len));
    gather(s, ids, count, reads);
    message.data = malloc(message.len);
    OK(rackcode_helper_run(helper, 0, reads, count, message));
    rackcode_helper_free(helper);
    return readable(message);
}

#endif
