#include "order.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A column whose family may change when the moving column passes it. */
typedef struct {
    int32_t place;
    uint64_t theirs, ours; /* the mover's bit in its pool, and its bit in the mover's; or 0 */
    double total;          /* the score, up to a constant, with the mover just after it */
} neighbour;

typedef struct {
    const mx_orders *search;
    size_t d;
    unsigned edge_price;
    mx_scratch *scratch;
    int32_t *order, *places;
    uint64_t *before; /* for each child, the part of its pool that comes before it */
    int32_t *old_order, *spare;
    uint64_t *old_before;
    uint8_t *marks;
    neighbour *neighbours;
} walk;

#define EACH(i, lists, j) for (int32_t i = (lists).starts[j]; i < (lists).starts[(j) + 1]; i++)

static inline uint64_t bit(int32_t slot) { return (uint64_t)1 << slot; }

static mx_choice best(const walk *w, int32_t child, uint64_t available)
{
    return mx_best_parents(&w->search->parents, (size_t)child, available, w->edge_price,
                           w->scratch);
}

static void find_places(walk *w, int32_t start, int32_t stop)
{
    for (int32_t place = start; place < stop; place++)
        w->places[w->order[place]] = place;
}

static void find_before(walk *w, int32_t child)
{
    const mx_lists pools = w->search->parents.pools;
    w->before[child] = 0;
    EACH(i, pools, child)
        if (w->places[pools.members[i]] < w->places[child])
            w->before[child] |= bit(i - pools.starts[child]);
}

/* Bring `before` up to date, once this column has passed others. */
static void note_move(walk *w, int32_t column)
{
    const mx_orders *search = w->search;
    find_before(w, column);
    EACH(i, search->holders, column) {
        int32_t child = search->holders.members[i];
        w->before[child] &= ~bit(search->slots[i]);
        if (w->places[column] < w->places[child])
            w->before[child] |= bit(search->slots[i]);
    }
}

static void finish(walk *w)
{
    free(w->scratch);
    free(w->order);
    free(w->before);
    free(w->marks);
    free(w->neighbours);
}

static mx_status begin(walk *w, const mx_orders *search, unsigned edge_price, const int32_t *order)
{
    size_t d = search->parents.columns->d;
    *w = (walk){.search = search, .d = d, .edge_price = edge_price};
    w->scratch = mx_scratch_new(search->parents.columns);
    w->order = malloc(4 * d * sizeof *w->order);
    w->before = malloc(2 * d * sizeof *w->before);
    w->marks = malloc(d);
    w->neighbours = malloc((d + MX_MOST_POOL) * sizeof *w->neighbours);
    if (!w->scratch || !w->order || !w->before || !w->marks || !w->neighbours) {
        finish(w);
        return MX_NO_MEMORY;
    }
    w->places = w->order + d;
    w->old_order = w->order + 2 * d;
    w->spare = w->order + 3 * d;
    w->old_before = w->before + d;
    memcpy(w->order, order, d * sizeof *order);
    find_places(w, 0, (int32_t)d);
    for (size_t j = 0; j < d; j++)
        find_before(w, (int32_t)j);
    return MX_OK;
}

static int by_place(const void *a, const void *b)
{
    return ((const neighbour *)a)->place - ((const neighbour *)b)->place;
}

/* List the column's neighbours between two places, in order and once each. */
static size_t list_neighbours(walk *w, int32_t column, int32_t first, int32_t last)
{
    const mx_lists pools = w->search->parents.pools, holders = w->search->holders;
    neighbour *list = w->neighbours;
    size_t count = 0, kept = 0;
    EACH(i, pools, column)
        list[count++] = (neighbour){.place = w->places[pools.members[i]],
                                    .ours = bit(i - pools.starts[column])};
    EACH(i, holders, column)
        list[count++] = (neighbour){.place = w->places[holders.members[i]],
                                    .theirs = bit(w->search->slots[i])};
    qsort(list, count, sizeof *list, by_place);
    for (size_t i = 0; i < count; i++) {
        if (list[i].place < first || list[i].place > last)
            continue;
        if (kept && list[kept - 1].place == list[i].place) {
            list[kept - 1].ours |= list[i].ours;
            list[kept - 1].theirs |= list[i].theirs;
        } else {
            list[kept++] = list[i];
        }
    }
    return kept;
}

/* Move the column to the earliest of its best places that the required edges allow, if it gains. */
static bool move(walk *w, int32_t column)
{
    const mx_lists required = w->search->parents.required, dependants = w->search->dependants;
    int32_t from = w->places[column], first = 0, last = (int32_t)w->d - 1;
    EACH(i, required, column)
        if (w->places[required.members[i]] >= first)
            first = w->places[required.members[i]] + 1;
    EACH(i, dependants, column)
        if (w->places[dependants.members[i]] <= last)
            last = w->places[dependants.members[i]] - 1;
    neighbour *list = w->neighbours, *end = list + list_neighbours(w, column, first, last);

    uint64_t available = w->before[column];
    for (const neighbour *other = list; other < end; other++)
        available &= ~other->ours;
    double at_first = best(w, column, available).score, own = at_first, others = 0;
    double now = at_first, most = at_first;
    for (neighbour *other = list; other < end; other++) {
        int32_t j = w->order[other->place];
        if (other->theirs)
            others += best(w, j, w->before[j] & ~other->theirs).score -
                      best(w, j, w->before[j] | other->theirs).score;
        if (other->ours)
            own = best(w, column, available |= other->ours).score;
        most = fmax(most, other->total = own + others);
        if (other->place < from)
            now = other->total;
    }
    if (!(most > now + MX_TIE))
        return false;

    int32_t to = first;
    if (at_first < most - MX_TIE / 2) {
        while (list->total < most - MX_TIE / 2)
            list++;
        to = list->place + (list->place < from);
    }
    int32_t low = to < from ? to : from, high = to < from ? from : to;
    memmove(w->order + low + (to < from), w->order + low + (to > from),
            (size_t)(high - low) * sizeof *w->order);
    w->order[to] = column;
    find_places(w, low, high + 1);
    note_move(w, column);
    return true;
}

static void mark_parents(walk *w, int32_t child)
{
    const mx_lists pools = w->search->parents.pools, required = w->search->parents.required;
    uint64_t parents = best(w, child, w->before[child]).parents;
    EACH(i, pools, child)
        if (parents & bit(i - pools.starts[child]))
            w->marks[pools.members[i]] = 1;
    EACH(i, required, child)
        w->marks[required.members[i]] = 1;
}

static void mark_children(walk *w, int32_t parent)
{
    const mx_lists holders = w->search->holders;
    EACH(i, holders, parent) {
        int32_t child = holders.members[i];
        if (best(w, child, w->before[child]).parents & bit(w->search->slots[i]))
            w->marks[child] = 1;
    }
}

/* Let the child and its ancestors pass the parent. False if there is no such edge, or if one of
 * them requires the parent. */
static bool pass(walk *w, int32_t parent, int32_t child)
{
    int32_t start = w->places[parent], stop = w->places[child] + 1, passing = 0, staying = 0;
    memset(w->marks, 0, w->d);
    mark_parents(w, child);
    if (!w->marks[parent])
        return false;
    w->marks[child] = 1;
    for (int32_t place = stop - 2; place > start; place--)
        if (w->marks[w->order[place]])
            mark_parents(w, w->order[place]);
    w->marks[parent] = 0;
    EACH(i, w->search->dependants, parent)
        if (w->marks[w->search->dependants.members[i]])
            return false;

    for (int32_t place = start; place < stop; place++) {
        int32_t j = w->order[place];
        if (w->marks[j])
            w->order[start + passing++] = j;
        else
            w->spare[staying++] = j;
    }
    memcpy(w->order + start + passing, w->spare, (size_t)staying * sizeof *w->order);
    find_places(w, start, stop);
    for (int32_t place = start; place < start + passing; place++)
        note_move(w, w->order[place]);
    return true;
}

static double gain_so_far(const walk *w)
{
    double gain = 0;
    for (int32_t j = 0; j < (int32_t)w->d; j++)
        if (w->before[j] != w->old_before[j])
            gain += best(w, j, w->before[j]).score - best(w, j, w->old_before[j]).score;
    return gain;
}

/* Move each column whose parents have changed, and its parents and children. */
static void settle(walk *w, int32_t parent, int32_t child)
{
    memset(w->marks, 0, w->d);
    for (int32_t j = 0; j < (int32_t)w->d; j++)
        if (w->before[j] != w->old_before[j] &&
            best(w, j, w->before[j]).parents != best(w, j, w->old_before[j]).parents) {
            w->marks[j] = 1;
            mark_parents(w, j);
            mark_children(w, j);
        }
    for (int32_t j = 0; j < (int32_t)w->d; j++)
        if (w->marks[j] && j != parent && j != child)
            move(w, j);
    /* The two ends go last, or they would only undo the reversal. */
    move(w, parent);
    move(w, child);
}

static bool reverse(walk *w, int32_t parent, int32_t child, double most_loss)
{
    memcpy(w->old_order, w->order, w->d * sizeof *w->order);
    memcpy(w->old_before, w->before, w->d * sizeof *w->before);
    int parents = __builtin_popcountll(best(w, parent, w->before[parent]).parents) +
                  __builtin_popcountll(best(w, child, w->before[child]).parents);
    if (!pass(w, parent, child))
        return false;
    if (parents < MX_FEW_PARENTS || gain_so_far(w) > -most_loss)
        settle(w, parent, child);
    if (gain_so_far(w) > MX_TIE)
        return true;
    memcpy(w->order, w->old_order, w->d * sizeof *w->order);
    memcpy(w->before, w->old_before, w->d * sizeof *w->before);
    find_places(w, 0, (int32_t)w->d);
    return false;
}

mx_status mx_order_improve(const mx_orders *search, unsigned edge_price, double most_loss,
                           size_t count, const int32_t *steps, int32_t *order, uint8_t *taken)
{
    walk w;
    if (begin(&w, search, edge_price, order))
        return MX_NO_MEMORY;
    for (size_t s = 0; s < count; s++) {
        int32_t i = steps[2 * s], j = steps[2 * s + 1];
        taken[s] = i == j ? move(&w, j) : reverse(&w, i, j, most_loss);
    }
    memcpy(order, w.order, w.d * sizeof *order);
    finish(&w);
    return MX_OK;
}

mx_status mx_order_families(const mx_orders *search, unsigned edge_price, const int32_t *order,
                            size_t count, const int32_t *children, double *scores,
                            uint64_t *parents)
{
    walk w;
    if (begin(&w, search, edge_price, order))
        return MX_NO_MEMORY;
    for (size_t c = 0; c < count; c++) {
        mx_choice choice = best(&w, children[c], w.before[children[c]]);
        scores[c] = choice.score;
        parents[c] = choice.parents;
    }
    finish(&w);
    return MX_OK;
}
