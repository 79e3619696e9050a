#include "memo.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_SLOTS = 32 };

static void lock(mx_memo *memo)
{
    while (atomic_exchange_explicit(&memo->busy, true, memory_order_acquire))
        while (atomic_load_explicit(&memo->busy, memory_order_relaxed)) {
        }
}

static void unlock(mx_memo *memo)
{
    atomic_store_explicit(&memo->busy, false, memory_order_release);
}

void mx_memo_start(mx_memo *memo, size_t bytes, size_t most_bytes)
{
    atomic_init(&memo->busy, false);
    memo->words = bytes / sizeof(uint64_t);
    memo->most = most_bytes / (bytes + sizeof(uint64_t));
    memo->slots = memo->used = 0;
    memo->entries = NULL;
}

void mx_memo_forget(mx_memo *memo)
{
    lock(memo);
    free(memo->entries);
    memo->entries = NULL;
    memo->slots = memo->used = 0;
    unlock(memo);
}

/* The entry that has this tag, or the empty one where it belongs. */
static uint64_t *find(const mx_memo *memo, uint64_t tag)
{
    for (size_t slot = ((tag ^ tag >> 32) * 0x9e3779b97f4a7c15u) >> 32;; slot++) {
        uint64_t *entry = memo->entries + (slot & (memo->slots - 1)) * (1 + memo->words);
        if (*entry == tag || *entry == 0)
            return entry;
    }
}

/* Double the table, or empty it if it may not grow. */
static void make_room(mx_memo *memo)
{
    size_t size = (1 + memo->words) * sizeof(uint64_t), old_slots = memo->slots;
    size_t slots = old_slots ? 2 * old_slots : FIRST_SLOTS;
    uint64_t *old = memo->entries, *entries = slots <= memo->most ? calloc(slots, size) : NULL;
    if (!entries) {
        if (old)
            memset(old, 0, old_slots * size);
        memo->used = 0;
        return;
    }
    memo->entries = entries;
    memo->slots = slots;
    for (size_t slot = 0; slot < old_slots; slot++) {
        const uint64_t *entry = old + slot * (1 + memo->words);
        if (*entry)
            memcpy(find(memo, *entry), entry, size);
    }
    free(old);
}

bool mx_memo_get(mx_memo *memo, uint64_t key, void *value)
{
    lock(memo);
    const uint64_t *entry = memo->slots ? find(memo, key + 1) : NULL;
    bool found = entry && *entry;
    if (found)
        memcpy(value, entry + 1, memo->words * sizeof *entry);
    unlock(memo);
    return found;
}

void mx_memo_put(mx_memo *memo, uint64_t key, const void *value)
{
    lock(memo);
    if (4 * memo->used >= 3 * memo->slots)
        make_room(memo);
    if (memo->slots) {
        uint64_t *entry = find(memo, key + 1);
        memo->used += !*entry;
        *entry = key + 1;
        memcpy(entry + 1, value, memo->words * sizeof *entry);
    }
    unlock(memo);
}
