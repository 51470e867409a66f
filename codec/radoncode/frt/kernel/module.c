/* The kernel's Python binding: it checks and holds the buffers, and releases the GIL. */
#include <Python.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "frt.h"

/* Below this many bytes in all, handing the GIL over costs more than the work. */
enum { SMALL_CALL = 16 * 1024 };

static const char CAPSULE[] = "radoncode.frt._kernel.plan";

typedef struct {
    Py_buffer *views;
    uint8_t *starts[2 * FRT_MAX_PRIME];
    size_t count;
} held_buffers;

static bool hold_one(held_buffers *held, PyObject *buffer, bool is_output)
{
    Py_buffer *view = &held->views[held->count];
    if (PyObject_GetBuffer(buffer, view, PyBUF_STRIDES) < 0)
        return false;
    held->starts[held->count++] = view->buf;
    if (!PyBuffer_IsContiguous(view, 'C'))
        PyErr_SetString(PyExc_ValueError, "a shard's buffer must be contiguous");
    else if (is_output && view->readonly)
        PyErr_SetString(PyExc_TypeError, "an output buffer must be writable, such as a bytearray");
    else if (view->len != held->views[0].len)
        PyErr_Format(PyExc_ValueError, "shards must have one length, not %zd and %zd bytes",
                     held->views[0].len, view->len);
    else
        return true;
    return false;
}

static bool hold_all(held_buffers *held, PyObject *buffers, Py_ssize_t count, bool are_outputs)
{
    Py_ssize_t given = PySequence_Size(buffers);
    if (given != count) {
        if (given >= 0)
            PyErr_Format(PyExc_ValueError, "expected %zd buffers, not %zd", count, given);
        return false;
    }
    for (Py_ssize_t i = 0; i < count; i++) {
        PyObject *buffer = PySequence_GetItem(buffers, i);
        bool is_held = buffer && hold_one(held, buffer, are_outputs);
        Py_XDECREF(buffer);
        if (!is_held)
            return false;
    }
    return true;
}

static bool check_layout(const held_buffers *held, const frt_plan *plan)
{
    size_t length = held->views[0].len;
    if (length % (plan->p - 1)) {
        PyErr_Format(PyExc_ValueError, "a shard's length must be a multiple of %u, not %zu",
                     plan->p - 1, length);
        return false;
    }
    for (size_t output = plan->inputs; output < held->count; output++)
        for (size_t other = 0; other < output; other++) {
            uintptr_t a = (uintptr_t)held->starts[output], b = (uintptr_t)held->starts[other];
            if ((a < b ? b - a : a - b) < length) {
                PyErr_SetString(PyExc_ValueError,
                                "an output buffer must not overlap another buffer");
                return false;
            }
        }
    return true;
}

static bool run_held(const held_buffers *held, const frt_plan *plan, const frt_path *path)
{
    size_t length = held->views[0].len;
    if (length == 0 || plan->outputs == 0)
        return true;
    PyThreadState *released = length > SMALL_CALL / held->count ? PyEval_SaveThread() : NULL;
    bool done = path->run(plan, held->starts, length);
    if (released)
        PyEval_RestoreThread(released);
    if (!done)
        PyErr_NoMemory();
    return done;
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
    if (count != 3)
        return PyErr_Format(PyExc_TypeError, "run takes 3 arguments, not %zd", count);
    const frt_plan *plan = PyCapsule_GetPointer(args[0], CAPSULE);
    if (!plan)
        return NULL;
    held_buffers held;
    held.count = 0;
    held.views = PyMem_Malloc((plan->inputs + plan->outputs) * sizeof(Py_buffer));
    if (!held.views)
        return PyErr_NoMemory();
    bool done = hold_all(&held, args[1], plan->inputs, false) &&
                hold_all(&held, args[2], plan->outputs, true) && check_layout(&held, plan) &&
                run_held(&held, plan, PyCapsule_GetContext(args[0]));
    while (held.count)
        PyBuffer_Release(&held.views[--held.count]);
    PyMem_Free(held.views);
    return done ? Py_NewRef(Py_None) : NULL;
}

static void free_plan(PyObject *capsule)
{
    free(PyCapsule_GetPointer(capsule, CAPSULE));
}

static PyObject *prepare(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *name;
    PyObject *words;
    if (!PyArg_ParseTuple(args, "sS", &name, &words))
        return NULL;
    const frt_path *path = frt_path_at(0);
    for (size_t next = 1; path && strcmp(path->name, name) != 0; next++)
        path = frt_path_at(next);
    if (!path)
        return PyErr_Format(PyExc_ValueError, "this CPU has no path %s", name);
    frt_plan *plan = frt_parse(PyBytes_AsString(words), PyBytes_Size(words));
    if (!plan)
        return errno == ENOMEM ? PyErr_NoMemory()
                               : PyErr_Format(PyExc_ValueError, "the plan is malformed");
    PyObject *capsule = PyCapsule_New(plan, CAPSULE, free_plan);
    if (capsule)
        PyCapsule_SetContext(capsule, (void *)path);
    else
        free(plan);
    return capsule;
}

static PyObject *paths(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
    size_t count = 0;
    while (frt_path_at(count))
        count++;
    PyObject *names = PyTuple_New(count);
    for (size_t i = 0; names && i < count; i++) {
        PyObject *name = PyUnicode_FromString(frt_path_at(i)->name);
        if (!name || PyTuple_SetItem(names, i, name) < 0)
            Py_CLEAR(names);
    }
    return names;
}

static PyMethodDef methods[] = {
    {"paths", paths, METH_NOARGS, "Return the paths that this CPU can run, fastest first."},
    {"prepare", prepare, METH_VARARGS, "Check a plan's words, and bind them to a path."},
    {"run", (PyCFunction)(void (*)(void))run, METH_FASTCALL,
     "Fill the output buffers from the input buffers, by a prepared plan."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "radoncode.frt._kernel",
    .m_doc = "Runs plans of rotations and XORs on shards.",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__kernel(void)
{
    return PyModuleDef_Init(&definition);
}
