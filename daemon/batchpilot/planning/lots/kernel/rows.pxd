# The rows of rows.py as structs. Every field has eight bytes.

cdef extern from *:
    const long long FAR "(1LL << 60)"
    const double GRAINS "1e7"
    const long long SLACK "400LL"
    const long long LEAST_AMOUNT "20000LL"

ctypedef long long Int

cdef inline Int whole(double number) noexcept nogil:
    return <Int>(number + 0.5)

cdef struct Period:
    Int start
    Int end

cdef struct Vessel:
    Int first_closed
    Int end_closed
    Int first_unattended
    Int end_unattended
    Int first_outage
    Int first_use
    Int end_use
    Int books_cleaning
    Int periodic
    Int most_batches
    Int most_time
    Int run_batches
    Int run_since
    Int first_booking
    Int end_booking
    double load

cdef struct Mode:
    Int vessel
    Int row
    Int column
    Int first_from
    Int first_cleaning
    Int duration
    double per_size
    double smallest
    double largest
    double size_step
    double bulk
    Int attended
    Int pausable
    Int may_wait
    Int load_time
    Int unload_time
    Int flows_out

cdef struct Use:
    Int level
    Int shifts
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
    Int in_tank
    Int held
    Int finish
    Int drawn_until
    Int taken
    Int not_before
    double delay_weight
    Int kept_in
    Int direct
    Int least_wait
    Int most_wait
    Int may_stay
    Int must_stay
    Int product

cdef struct Product:
    Int material
    Int stock
    Int served
    Int quarantine
    Int in_tanks
    Int first_due
    Int end_due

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
    double quantity
    Int grains
    Int time
    Int earliest
    Int fresh_from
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
    Int periodic

cdef struct Request:
    Int first_start
    Int last_start
    Int duration
    Int lead
    Int keep
    Int clear
    Int periodic

cdef struct Gap:
    Int mode
    Int place
    Int taken_from
    Int start
    Int finish
    Int limit
    Int next_start
    Int free_from
    Int cleans_at
    Int cleaning
    Int periodic
    Int added_cleaning

cdef struct LotStep:
    Int step
    double amount
    Int giver
    Int empties
    Int unit_choice

cdef struct Demand:
    Int start
    Int finish
    Int keep
    Int clear
    Int periodic
    Int ruled_out

cdef struct Drawn:
    Int unload
    Int empty

cdef struct Mark:
    Int changes
    Int edits
    Int batches
    Int end
    double waste
    Int cleaning
    Int operations
    Int moved
    double delays
    Int fingerprint

cdef struct Edit:
    Int vessel
    Int place
    Int end

cdef struct Score:
    double lateness
    double length
    double waiting
    double waste
    double mean_end
    double costs
    Int end

cdef struct Rates:
    double lateness
    double cleaning
    double makespan
    double operations
    double moved

cdef struct Service:
    double lateness
    double waiting
    double worst
    Int late_product
    Int short

cdef struct Tally:
    double price
    Int fingerprint

cdef struct Weights:
    double lateness
    double waiting
    double waste
    double mean_end
