cdef class TableMemory:
    cdef list _blocks
    cdef void* table(self, str kind, content) except? NULL
    cdef void* blank(self, str kind, length) except? NULL
    cdef void* _keep(self, bytes content) except? NULL
