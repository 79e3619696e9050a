/* A hash table that threads share, for the values of a pure function of a 64-bit key. It may forget
 * any entry, so neither races nor a want of memory can change a result. */
#ifndef MX_MEMO_H
#define MX_MEMO_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    atomic_bool busy;
    size_t words, most; /* in a value; slots that the table may grow to */
    size_t slots, used;
    uint64_t *entries; /* (slots, 1 + words): the key plus one, or 0 if empty, and then the value */
} mx_memo;

/* A value is `bytes` long, which is a multiple of 8. No key may have all its bits set. */
void mx_memo_start(mx_memo *memo, size_t bytes, size_t most_bytes);
void mx_memo_forget(mx_memo *memo); /* frees its memory, and leaves it usable */
bool mx_memo_get(mx_memo *memo, uint64_t key, void *value);
void mx_memo_put(mx_memo *memo, uint64_t key, const void *value);

#endif
