/* The fast transform's Python binding: it checks every size, and releases the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "slices.h"

static bool fits(Py_ssize_t p, Py_ssize_t size, unsigned long long modulus, const Py_buffer *images)
{
    size_t cells = images->len / sizeof(int64_t);
    bool has_ring = p >= 3 && size / 2 >= p - 1 && size / 4 < p && !(size & (size - 1)) &&
                    modulus % 2 && modulus < 1ull << 62;
    return has_ring && ((uintptr_t)images->buf | images->len) % sizeof(int64_t) == 0 && cells &&
           cells % p == 0 && cells / p % p == 0;
}

static PyObject *slanted_sums(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer images;
    Py_ssize_t p, size;
    unsigned long long modulus, root;
    if (!PyArg_ParseTuple(args, "w*nnKK", &images, &p, &size, &modulus, &root))
        return NULL;
    bool done = false;
    if (fits(p, size, modulus, &images)) {
        PyThreadState *released = PyEval_SaveThread();
        size_t count = images.len / sizeof(int64_t) / p / p;
        done = sum_slices((slice_ring){p, size, modulus, root}, images.buf, count);
        PyEval_RestoreThread(released);
        if (!done)
            PyErr_NoMemory();
    } else
        PyErr_SetString(PyExc_ValueError, "expected square images of 64-bit words, and their ring");
    PyBuffer_Release(&images);
    return done ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef methods[] = {
    {"slanted_sums", slanted_sums, METH_VARARGS, "Replace each image by its slanted sums."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "radoncode.frt._ntt",
    .m_doc = "Takes slanted sums by number-theoretic transforms.",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__ntt(void)
{
    return PyModuleDef_Init(&definition);
}
