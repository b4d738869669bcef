/* The coupled family: units, and the repair of a rack from byte ranges alone. */
#include "stripe.h"

enum { UNIT = 100, LAYERS = 8, ROUND = UNIT * LAYERS, LEN = 2 * ROUND, MOST = 64 };

static const rackcode_shard RACK[] = {{2, 0}, {2, 1}, {2, 2}, {2, 3}, {2, 4}};
static const rackcode_range WHOLE = {0, LEN};

/* Rebuilds the rack from its plan's ranges, and returns the bytes that they hold. */
static size_t rebuild_from_ranges(const stripe *s, const rackcode_plan *plan) {
    rackcode_shard ids[MAX_SHARDS];
    rackcode_input reads[MAX_SHARDS];
    size_t count, total = 0;
    OK(rackcode_plan_reads(plan, ids, MAX_SHARDS, &count));
    for (size_t i = 0; i < count; i++) {
        rackcode_range ranges[MOST];
        size_t listed, len = 0;
        uint8_t *buffer = malloc(LEN / 2);
        OK(rackcode_plan_ranges(plan, ids[i], WHOLE, ranges, MOST, &listed));
        for (size_t j = 0; j < listed; j++) {
            size_t size = ranges[j].end - ranges[j].start;
            CHECK(len + size <= LEN / 2);
            memcpy(buffer + len, s->shards[position(s, ids[i])].data + ranges[j].start, size);
            len += size;
        }
        reads[i] = (rackcode_input){buffer, len};
        total += len;
    }
    smudge_spares(s);
    FAILS(COUNT, rackcode_rebuild_from_ranges(plan, 0, reads, count - 1, s->spares, COUNT(RACK)));
    FAILS(MISALIGNED, rackcode_rebuild_from_ranges(plan, UNIT, reads, count, s->spares, COUNT(RACK)));
    CHECK(spares_are_smudged(s));
    OK(rackcode_rebuild_from_ranges(plan, 0, reads, count, s->spares, COUNT(RACK)));
    CHECK(spares_hold(s, RACK, COUNT(RACK)));
    for (size_t i = 0; i < count; i++) free((void *)reads[i].data);
    return total;
}

static void a_message_is_its_ranges(const stripe *s, const rackcode_plan *plan, size_t rack) {
    rackcode_helper *helper;
    rackcode_shard_range ranges[MOST];
    rackcode_input message = message_of(s, plan, rack);
    size_t count, at = 0;
    OK(rackcode_plan_helper(plan, rack, &helper));
    OK(rackcode_helper_ranges(helper, WHOLE, ranges, MOST, &count));
    for (size_t i = 0; i < count; i++) {
        const uint8_t *shard = s->shards[position(s, ranges[i].shard)].data;
        size_t size = ranges[i].range.end - ranges[i].range.start;
        CHECK(at + size <= message.len && !memcmp(message.data + at, shard + ranges[i].range.start, size));
        at += size;
    }
    CHECK(at == message.len);
    FAILS(MISALIGNED, rackcode_helper_ranges(helper, (rackcode_range){0, UNIT}, ranges, MOST, &count));
    FAILS(PARAMETER, rackcode_helper_ranges(helper, (rackcode_range){LEN, 0}, ranges, MOST, &count));
    rackcode_helper_free(helper);
    free((void *)message.data);
}

/* Decodes the first `lost` shards of the rack with a decoder that was made at the unit of `code`. */
static size_t decode(const stripe *s, const rackcode_code *code, size_t lost) {
    rackcode_decoder *first, *decoder;
    rackcode_shard ids[MAX_SHARDS];
    rackcode_input reads[MAX_SHARDS];
    size_t count, granularity;
    OK(rackcode_decoder_new(code, RACK, lost, NULL, 0, &first));
    OK(rackcode_decoder_with_unit(first, UNIT, &decoder));
    rackcode_decoder_free(first);
    OK(rackcode_decoder_reads(decoder, ids, MAX_SHARDS, &count));
    gather(s, ids, count, reads);
    smudge_spares(s);
    OK(rackcode_decode(decoder, 0, reads, count, s->spares, lost));
    CHECK(spares_hold(s, RACK, lost));
    OK(rackcode_decoder_granularity(decoder, &granularity));
    rackcode_decoder_free(decoder);
    return granularity;
}

int main(void) {
    rackcode_code_options *options;
    rackcode_code *usual, *code, *refused;
    rackcode_plan *first, *plan;
    const char *scheme;
    size_t number;
    stripe s;

    OK(rackcode_code_options_new(&options));
    OK(rackcode_code_options_set_unit(options, 512));
    FAILS(PARAMETER, rackcode_code_from_options(options, &refused));
    OK(rackcode_code_options_set_family(options, "coupled"));
    OK(rackcode_code_from_options(options, &usual));
    rackcode_code_options_free(options);
    OK(rackcode_code_unit(usual, &number));
    CHECK(number == 512);
    OK(rackcode_code_layers(usual, &number));
    CHECK(number == LAYERS);
    FAILS(PARAMETER, rackcode_code_with_unit(usual, 0, &refused));
    OK(rackcode_code_with_unit(usual, UNIT, &code));
    OK(rackcode_code_granularity(code, &number));
    CHECK(number == ROUND);
    stripe_init(&s, code, LEN);

    OK(rackcode_plan_new(usual, RACK, COUNT(RACK), NULL, 0, NULL, &first));
    OK(rackcode_plan_with_unit(first, UNIT, &plan));
    rackcode_plan_free(first);
    OK(rackcode_plan_scheme(plan, &scheme));
    CHECK(!strcmp(scheme, "slice"));
    CHECK(rebuild_from_ranges(&s, plan) == 10 * LEN);
    a_message_is_its_ranges(&s, plan, 3);
    OK(rackcode_plan_ranges(plan, RACK[0], WHOLE, NULL, 0, &number));
    CHECK(number == 0);
    FAILS(PARAMETER, rackcode_plan_ranges(plan, (rackcode_shard){6, 0}, WHOLE, NULL, 0, &number));

    CHECK(decode(&s, usual, 1) == 1);
    CHECK(decode(&s, usual, COUNT(RACK)) == ROUND);

    rackcode_plan_free(plan);
    stripe_free(&s);
    rackcode_code_free(code);
    rackcode_code_free(usual);
    return 0;
}
