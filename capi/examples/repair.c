/*
 * Encodes a stripe, loses a whole rack, and rebuilds it from one message for each helper rack.
 *
 *   cc repair.c $(pkg-config --cflags --libs rackcode) -o repair
 */
#include <rackcode.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RACKS = 6, DATA_RACKS = 4, NODES = 5, ROWS = 4, SHARDS = RACKS * NODES };
enum { LEN = 8192, LOST_RACK = 2 };

static uint8_t stripe[RACKS][NODES][LEN];

static void check(rackcode_status status) {
    if (status != RACKCODE_OK) {
        fprintf(stderr, "rackcode: %s\n", rackcode_last_error());
        exit(EXIT_FAILURE);
    }
}

static void encode(const rackcode_code *code) {
    rackcode_input data[SHARDS];
    rackcode_output parity[SHARDS];
    size_t data_count = 0, parity_count = 0;
    for (int rack = 0; rack < RACKS; rack++) {
        for (int node = 0; node < NODES; node++) {
            uint8_t *shard = stripe[rack][node];
            if (rack < DATA_RACKS && node < ROWS) {
                for (int i = 0; i < LEN; i++) shard[i] = (uint8_t)rand();
                data[data_count++] = (rackcode_input){shard, LEN};
            } else {
                parity[parity_count++] = (rackcode_output){shard, LEN};
            }
        }
    }
    check(rackcode_encode(code, 0, data, data_count, parity, parity_count));
}

/* What runs in a helper rack. It sees only its own shards. */
static rackcode_output help(const rackcode_helper *helper) {
    rackcode_shard reads[NODES];
    rackcode_input shards[NODES];
    rackcode_output message;
    size_t count;
    check(rackcode_helper_reads(helper, reads, NODES, &count));
    for (size_t i = 0; i < count; i++) {
        shards[i] = (rackcode_input){stripe[reads[i].rack][reads[i].node], LEN};
    }
    check(rackcode_helper_message_len(helper, 0, LEN, &message.len));
    message.data = malloc(message.len);
    check(rackcode_helper_run(helper, 0, shards, count, message));
    return message;
}

int main(void) {
    rackcode_code *code;
    check(rackcode_self_test());
    check(rackcode_code_new((rackcode_shape){RACKS, DATA_RACKS, NODES, NODES - ROWS}, NULL, 0, &code));
    encode(code);

    static uint8_t rebuilt[NODES][LEN];
    rackcode_shard lost[NODES];
    rackcode_output outputs[NODES];
    for (size_t node = 0; node < NODES; node++) {
        lost[node] = (rackcode_shard){LOST_RACK, node};
        outputs[node] = (rackcode_output){rebuilt[node], LEN};
    }
    rackcode_plan *plan;
    check(rackcode_plan_new(code, lost, NODES, NULL, 0, NULL, &plan));

    size_t racks[RACKS], helpers, sent = 0;
    rackcode_input messages[RACKS];
    check(rackcode_plan_helpers(plan, racks, RACKS, &helpers));
    for (size_t i = 0; i < helpers; i++) {
        rackcode_helper *helper;
        check(rackcode_plan_helper(plan, racks[i], &helper));
        rackcode_output message = help(helper);
        messages[i] = (rackcode_input){message.data, message.len};
        sent += message.len;
        rackcode_helper_free(helper);
    }
    check(rackcode_rebuild(plan, 0, messages, helpers, NULL, 0, outputs, NODES));

    const char *scheme;
    rackcode_ratio ordinary;
    check(rackcode_plan_scheme(plan, &scheme));
    check(rackcode_plan_cost(plan, RACKCODE_COST_ORDINARY, &ordinary));
    int same = memcmp(rebuilt, stripe[LOST_RACK], sizeof rebuilt) == 0;
    printf("rack %d %s by %s from %g shards of messages, against %g for decoding\n", LOST_RACK,
           same ? "rebuilt" : "NOT rebuilt", scheme, (double)sent / LEN,
           (double)ordinary.numerator / (double)ordinary.denominator);

    for (size_t i = 0; i < helpers; i++) free((void *)messages[i].data);
    rackcode_plan_free(plan);
    rackcode_code_free(code);
    return same ? EXIT_SUCCESS : EXIT_FAILURE;
}
