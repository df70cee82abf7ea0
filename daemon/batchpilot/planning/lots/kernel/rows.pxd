# The rows of rows.py as structs. Every field has eight bytes.

cdef extern from *:
    const long long FAR "(1LL << 60)"
    const double GRAINS "1e7"
    const long long SLACK "400LL"

ctypedef long long Int

cdef inline Int whole(double number) noexcept nogil:
    return <Int>(number + 0.5)

cdef struct Period:
    Int start
    Int end

cdef struct Unit:
    Int first_closed
    Int end_closed
    Int first_outage
    Int first_use
    Int end_use
    Int first_booking
    Int end_booking
    double load

cdef struct Mode:
    Int unit
    Int duration
    double per_size
    double smallest
    double largest
    double bulk
    Int attended
    Int row
    Int column
    Int first_from
    Int first_cleaning

cdef struct Use:
    Int level
    Int grains

cdef struct Flow:
    Int level
    double grains
    Int gains
    Int at_start
    Int quarantine

cdef struct Step:
    double size
    Int first_mode
    Int end_mode
    Int first_flow
    Int end_flow
    Int first_use
    Int end_use
    Int held
    Int finish
    Int not_before
    double delay_weight
    Int direct
    Int least_wait
    Int most_wait
    Int may_stay

cdef struct Route:
    Int first_step
    Int end_step
    Int product
    Int source
    double draws
    Int first_size
    Int end_size
    Int first_way
    Int end_way
    Int first_due
    Int end_due
    Int fixed

cdef struct Size:
    double least
    double most

cdef struct Due:
    Int level
    Int product
    double quantity
    Int grains
    Int time
    double priority
    double haste

cdef struct Portion:
    Int route
    double amount
    Int units

cdef struct Point:
    Int time
    Int grains

cdef struct Change:
    Int level
    Int start
    Int end
    Int grains

cdef struct Booking:
    Int start
    Int end
    Int mode
    Int cleans_at
    Int cleaning

cdef struct Gap:
    Int mode
    Int place
    Int start
    Int finish
    Int limit
    Int next_start
    Int free_from
    Int cleans_at
    Int cleaning
    Int added_cleaning

cdef struct LotStep:
    Int step
    double amount
    Int giver
    Int unit_choice

cdef struct Mark:
    Int changes
    Int edits
    Int batches
    Int end
    double waste
    double delays
    Int fingerprint

cdef struct Edit:
    Int unit
    Int place
    Int end

cdef struct Score:
    double lateness
    Int end
    double waiting
    double waste
    double mean_end

cdef struct Tally:
    double price
    Int fingerprint

cdef struct Weights:
    double lateness
    double waiting
    double waste
    double mean_end
