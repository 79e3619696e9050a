/* What every fallible function of the core returns. */
#ifndef MX_STATUS_H
#define MX_STATUS_H

typedef enum {
    MX_OK = 0,
    MX_NO_MEMORY,
    MX_NOT_POSITIVE_DEFINITE /* the function also reports which component */
} mx_status;

#endif
