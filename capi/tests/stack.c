/* The calls work on a thread of 64 KiB, in every family and with the most shards. */
#define _GNU_SOURCE
#define MAX_SHARDS 1024
#include "stripe.h"

#include <pthread.h>
#include <unistd.h>

enum { STACK_BYTES = 64 << 10 };

typedef struct {
    const char *family;
    rackcode_shape shape;
} example;

/* The last ones have 1024 shards, and 1012 shards of 11-byte symbols. */
static const example EXAMPLES[] = {
    {"plain", {6, 4, 5, 1}}, {"rotating", {6, 4, 5, 1}}, {"coupled", {6, 4, 5, 1}},
    {"tower", {4, 2, 3, 1}}, {"plain", {64, 62, 16, 1}}, {"plain", {44, 43, 23, 1}},
};
enum { SMALL_EXAMPLES = 4 };

/* The test's own lists stay off the stack. */
static stripe s;
static rackcode_shard lost[MAX_SHARDS], ids[MAX_SHARDS];
static rackcode_input inputs[MAX_SHARDS], messages[MAX_SHARDS];
static size_t helpers[MAX_SHARDS];

static void encoding(void) {
    rackcode_encoding *encoding;
    rackcode_pool *pool;
    rackcode_stripe whole = {0, s.data, s.k, s.spares, s.m};
    int32_t verdict;
    OK(rackcode_encode_stripe(s.code, 0, s.shards, s.n));
    OK(rackcode_pool_new(2, &pool));
    OK(rackcode_encode_batch(s.code, pool, &whole, 1));
    rackcode_pool_free(pool);
    OK(rackcode_update(s.code, 0, s.data_ids[0], s.data[0], s.data[0], s.spares, s.m));
    CHECK(spares_hold(&s, s.parity_ids, s.m));
    OK(rackcode_encoding_new(s.code, 0, s.spares, s.m, &encoding));
    OK(rackcode_encoding_add(encoding, s.data_ids[0], s.data[0]));
    rackcode_encoding_free(encoding);

    for (size_t i = 0; i < s.n; i++) inputs[i] = readable(s.shards[i]);
    s.shards[0].data[0] ^= 1;
    OK(rackcode_verify(s.code, 0, inputs, s.n, &verdict, NULL));
    CHECK(verdict == RACKCODE_CORRUPT);
    s.shards[0].data[0] ^= 1;
}

static void decoding(size_t lost_count) {
    rackcode_decoder *decoder;
    size_t count;
    OK(rackcode_decode_stripe(s.code, 0, lost, lost_count, NULL, 0, s.shards, s.n));
    OK(rackcode_decoder_new(s.code, lost, lost_count, NULL, 0, &decoder));
    OK(rackcode_decoder_reads(decoder, ids, MAX_SHARDS, &count));
    gather(&s, ids, count, inputs);
    smudge_spares(&s);
    OK(rackcode_decode(decoder, 0, inputs, count, s.spares, lost_count));
    CHECK(spares_hold(&s, lost, lost_count));
    rackcode_decoder_free(decoder);
}

static void repairing(size_t lost_count) {
    rackcode_plan *plan;
    rackcode_rebuilding *rebuilding;
    size_t senders, survivors;
    OK(rackcode_plan_new(s.code, lost, lost_count, NULL, 0, NULL, &plan));
    OK(rackcode_plan_helpers(plan, helpers, MAX_SHARDS, &senders));
    OK(rackcode_plan_survivors(plan, ids, MAX_SHARDS, &survivors));
    gather(&s, ids, survivors, inputs);
    for (size_t i = 0; i < senders; i++) messages[i] = message_of(&s, plan, helpers[i]);
    smudge_spares(&s);
    OK(rackcode_rebuild(plan, 0, messages, senders, inputs, survivors, s.spares, lost_count));
    CHECK(spares_hold(&s, lost, lost_count));

    OK(rackcode_rebuilding_new(plan, 0, inputs, survivors, s.spares, lost_count, &rebuilding));
    for (size_t i = 0; i < senders; i++) {
        OK(rackcode_rebuilding_add(rebuilding, helpers[i], messages[i]));
        free((void *)messages[i].data);
    }
    OK(rackcode_rebuilding_finish(rebuilding));
    CHECK(spares_hold(&s, lost, lost_count));
    rackcode_rebuilding_free(rebuilding);
    rackcode_plan_free(plan);
}

static void every_call(const example *example) {
    rackcode_code *code;
    size_t granularity, size = example->shape.rack_size;
    subject = example->family;
    OK(rackcode_self_test());
    OK(rackcode_code_new(example->shape, example->family, 0, &code));
    OK(rackcode_code_granularity(code, &granularity));
    stripe_init(&s, code, (600 / granularity + 1) * granularity);
    encoding();
    for (size_t node = 0; node < size; node++) lost[node] = (rackcode_shard){1, node};
    decoding(size);
    repairing(size);
    repairing(2);
    stripe_free(&s);
    rackcode_code_free(code);
}

/* The C library may give more stack than is asked for, so the thread uses up the excess. */
static void *start(void *example) {
    pthread_attr_t attributes;
    size_t bytes;
    CHECK(!pthread_getattr_np(pthread_self(), &attributes));
    CHECK(!pthread_attr_getstacksize(&attributes, &bytes));
    pthread_attr_destroy(&attributes);
    volatile char excess[bytes > STACK_BYTES ? bytes - STACK_BYTES : 1];
    excess[0] = 0;
    every_call(example);
    CHECK(excess[0] == 0);
    return NULL;
}

/* With an argument, as under valgrind, it leaves out the large shapes. */
int main(int argc, char **argv) {
    long least = sysconf(_SC_THREAD_STACK_MIN);
    pthread_attr_t attributes;
    (void)argv;
    CHECK(!pthread_attr_init(&attributes));
    CHECK(!pthread_attr_setstacksize(&attributes, least > STACK_BYTES ? least : STACK_BYTES));
    for (size_t i = 0; i < (argc > 1 ? SMALL_EXAMPLES : COUNT(EXAMPLES)); i++) {
        pthread_t thread;
        CHECK(!pthread_create(&thread, &attributes, start, (void *)&EXAMPLES[i]));
        CHECK(!pthread_join(thread, NULL));
    }
    pthread_attr_destroy(&attributes);
    return 0;
}
