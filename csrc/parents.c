#include "parents.h"

#include <math.h>
#include <stdlib.h>

enum { MEMO_BYTES = 64 << 20 }; /* for each kind of memo, over all the children */

struct mx_memory {
    mx_memo scores;   /* of a set of parents */
    mx_memo rankings; /* of the pool, as additions to a set of parents */
    mx_memo choices;  /* among a set of available columns, at a price */
};

mx_status mx_parents_prepare(mx_parents *search)
{
    size_t d = search->d = search->columns->d;
    if (!(search->memories = malloc(d * sizeof *search->memories)))
        return MX_NO_MEMORY;
    for (size_t j = 0; j < d; j++) {
        mx_memo_start(&search->memories[j].scores, sizeof(double), MEMO_BYTES / d);
        mx_memo_start(&search->memories[j].rankings, MX_MOST_POOL, MEMO_BYTES / d);
        mx_memo_start(&search->memories[j].choices, sizeof(mx_choice), MEMO_BYTES / d);
    }
    return MX_OK;
}

static void forget_families(const mx_parents *search)
{
    for (size_t j = 0; search->memories && j < search->d; j++) {
        mx_memo_forget(&search->memories[j].scores);
        mx_memo_forget(&search->memories[j].rankings);
        mx_memo_forget(&search->memories[j].choices);
    }
}

void mx_parents_forget(const mx_parents *search)
{
    forget_families(search);
    mx_memo_forget(search->columns->moments);
}

void mx_parents_release(mx_parents *search)
{
    forget_families(search);
    free(search->memories);
}

/* One child's part of the search. */
typedef struct {
    const mx_parents *search;
    struct mx_memory *memory;
    mx_scratch *scratch;
    mx_family required;
    const int32_t *pool;
    size_t pool_size;
} chooser;

static inline uint64_t bit(size_t slot) { return (uint64_t)1 << slot; }

static mx_family family_of(const chooser *c, uint64_t parents)
{
    mx_family family = c->required;
    for (size_t slot = 0; slot < c->pool_size; slot++)
        if (parents & bit(slot))
            family.parents[family.count++] = c->search->columns->columns + c->pool[slot];
    return family;
}

static double score_of(const chooser *c, uint64_t parents)
{
    double score;
    if (!mx_memo_get(&c->memory->scores, parents, &score)) {
        mx_family family = family_of(c, parents);
        score = mx_family_score(c->search->columns, &family, c->scratch);
        mx_memo_put(&c->memory->scores, parents, &score);
    }
    return score;
}

/* Write the slots that are not among the parents, the most promising first. */
static void rank(const chooser *c, uint64_t parents, uint8_t ranking[MX_MOST_POOL])
{
    int32_t candidates[MX_MOST_POOL];
    uint8_t slots[MX_MOST_POOL];
    double gains[MX_MOST_POOL], ranked[MX_MOST_POOL];
    size_t count = 0;
    for (size_t slot = 0; slot < c->pool_size; slot++)
        if (!(parents & bit(slot))) {
            slots[count] = (uint8_t)slot;
            candidates[count++] = c->pool[slot];
        }
    mx_family family = family_of(c, parents);
    mx_screen(c->search->columns, &family, count, candidates, gains, c->scratch);
    for (size_t i = 0; i < count; i++) {
        size_t place = i;
        for (; place && gains[i] > ranked[place - 1] + MX_TIE; place--) {
            ranked[place] = ranked[place - 1];
            ranking[place] = ranking[place - 1];
        }
        ranked[place] = gains[i];
        ranking[place] = slots[i];
    }
}

/* The open slots that are worth a full score: the best by the score test, which sees only means.
 * Bins see more of the first two parents, so the first may be any, and the second the closest. */
static uint64_t shortlist(const chooser *c, uint64_t parents, uint64_t open)
{
    size_t wanted = c->search->shortlist;
    if (!parents || (size_t)__builtin_popcountll(open) <= wanted)
        return open;
    uint8_t ranking[MX_MOST_POOL] = {0};
    if (!mx_memo_get(&c->memory->rankings, parents, ranking)) {
        rank(c, parents, ranking);
        mx_memo_put(&c->memory->rankings, parents, ranking);
    }
    uint64_t listed = __builtin_popcountll(parents) == 1 ? open & (~open + 1) : 0;
    for (const uint8_t *slot = ranking; wanted; slot++)
        if (open & bit(*slot)) {
            listed |= bit(*slot);
            wanted--;
        }
    return listed;
}

/* Add or drop the one of `slots` that gains most. False if none gains. */
static bool step(const chooser *c, mx_choice *choice, uint64_t slots, double price)
{
    uint64_t parents = choice->parents;
    for (; slots; slots &= slots - 1) {
        uint64_t changed = parents ^ (slots & (~slots + 1));
        double score = score_of(c, changed) - price * __builtin_popcountll(changed);
        if (score > choice->score + MX_TIE)
            *choice = (mx_choice){score, changed};
    }
    return choice->parents != parents;
}

static mx_choice grow_and_shrink(const chooser *c, size_t room, uint64_t available, double price)
{
    mx_choice choice = {score_of(c, 0), 0};
    if (choice.score == -INFINITY) /* no model can hold the required parents */
        return (mx_choice){0, 0};
    for (; room; room--)
        if (!step(c, &choice, shortlist(c, choice.parents, available & ~choice.parents), price))
            break;
    while (step(c, &choice, choice.parents, price)) {
    }
    return choice;
}

mx_choice mx_best_parents(const mx_parents *search, size_t child, uint64_t available,
                          unsigned edge_price, mx_scratch *scratch)
{
    const int32_t *pool = search->pools.starts + child, *required = search->required.starts + child;
    size_t n_required = (size_t)(required[1] - required[0]);
    mx_choice choice = {0, 0};
    if (pool[0] == pool[1] || n_required >= search->most_parents)
        return choice;
    struct mx_memory *memory = search->memories + child;
    uint64_t key = available | (uint64_t)edge_price << MX_MOST_POOL;
    if (mx_memo_get(&memory->choices, key, &choice))
        return choice;

    const mx_column *columns = search->columns->columns;
    chooser c = {search, memory, scratch, {.child = columns + child},
                 search->pools.members + pool[0], (size_t)(pool[1] - pool[0])};
    for (int32_t i = required[0]; i < required[1]; i++)
        if (columns[search->required.members[i]].width)
            c.required.parents[c.required.count++] = columns + search->required.members[i];
    choice = grow_and_shrink(&c, search->most_parents - n_required, available,
                             (double)edge_price / MX_PRICE_STEPS);
    mx_memo_put(&memory->choices, key, &choice);
    return choice;
}
