/* radoncode._arith: checks every size, then runs the loops with the GIL released. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#include "linear.h"
#include "modular.h"

static const struct linear_path *const *paths;

static PyObject *refuse(const char *reason)
{
    PyErr_SetString(PyExc_ValueError, reason);
    return NULL;
}

static const struct linear_path *find_path(const char *name)
{
    for (size_t i = 0; paths[i]; i++)
        if (!name || !strcmp(name, paths[i]->name))
            return paths[i];
    PyErr_Format(PyExc_ValueError, "this CPU has no path named %s", name);
    return NULL;
}

static void release_all(Py_buffer *views, Py_ssize_t count)
{
    while (count--)
        PyBuffer_Release(&views[count]);
    PyMem_Free(views);
}

static Py_buffer *view_all(PyObject *tuple)
{
    Py_ssize_t count = PyTuple_Size(tuple);
    Py_buffer *views = PyMem_Calloc((size_t)count + 1, sizeof *views);
    if (!views)
        return (Py_buffer *)PyErr_NoMemory();
    for (Py_ssize_t i = 0; i < count; i++)
        if (PyObject_GetBuffer(PyTuple_GetItem(tuple, i), &views[i], PyBUF_SIMPLE) < 0) {
            release_all(views, i);
            return NULL;
        }
    return views;
}

static PyObject *combine_views(const struct linear_path *path, const char *matrix, Py_ssize_t rows,
                               const Py_buffer *views, Py_ssize_t count, Py_ssize_t length)
{
    const uint8_t *sources[LINEAR_MAX_SOURCES];
    Py_ssize_t size = views[0].len;
    for (Py_ssize_t i = 0; i < count; i++) {
        if (views[i].len != size)
            return refuse("the sources differ in size");
        sources[i] = views[i].buf;
    }
    if (length < 0 || (length && (!size || (length - 1) / size >= rows)))
        return refuse("the length is more than the rows hold");
    PyObject *result = PyBytes_FromStringAndSize(NULL, length);
    if (result) {
        uint8_t *out = (uint8_t *)PyBytes_AsString(result);
        Py_BEGIN_ALLOW_THREADS
        linear_combine(path, out, (size_t)length, (const uint8_t *)matrix, sources, (size_t)count,
                       (size_t)size);
        Py_END_ALLOW_THREADS
    }
    return result;
}

static PyObject *combine(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *matrix, *name = NULL;
    Py_ssize_t cells, length;
    PyObject *sources;
    if (!PyArg_ParseTuple(args, "y#O!n|s", &matrix, &cells, &PyTuple_Type, &sources, &length,
                          &name))
        return NULL;
    Py_ssize_t count = PyTuple_Size(sources);
    if (count < 1 || count > LINEAR_MAX_SOURCES || cells % count)
        return refuse("the matrix needs one column for each of 1 to 256 sources");
    const struct linear_path *path = find_path(name);
    Py_buffer *views = path ? view_all(sources) : NULL;
    if (!views)
        return NULL;
    PyObject *result = combine_views(path, matrix, cells / count, views, count, length);
    release_all(views, count);
    return result;
}

static PyObject *accumulate(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer sums, source;
    const char *factors, *name = NULL;
    Py_ssize_t rows, total;
    if (!PyArg_ParseTuple(args, "w*y#y*|s", &sums, &factors, &rows, &source, &name))
        return NULL;
    const struct linear_path *path = find_path(name);
    if (path && (__builtin_mul_overflow(rows, source.len, &total) || total != sums.len)) {
        refuse("the sums need one row of the source's size for each factor");
    } else if (path) {
        Py_BEGIN_ALLOW_THREADS
        linear_accumulate(path, sums.buf, (const uint8_t *)factors, (size_t)rows, source.buf,
                          (size_t)source.len);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&sums);
    PyBuffer_Release(&source);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

/* Cuts each stream's field into pieces, lowest first. Returns a complaint, or NULL. */
static const char *list_pieces(struct modular_piece *pieces, struct modular_job *job,
                               const Py_buffer *views, PyObject *widths)
{
    size_t digits = 0;
    job->pieces = pieces;
    for (Py_ssize_t s = 0; s < PyTuple_Size(widths); s++) {
        Py_ssize_t width = PyLong_AsSsize_t(PyTuple_GetItem(widths, s));
        if (width < 1 || (uint64_t)views[s].len * 8 / (uint64_t)width < job->fields)
            return "a stream is too short for its fields";
        for (uint64_t left = (uint64_t)width; left;) {
            unsigned bits = left < 2 * MODULAR_LIMB_BITS ? (unsigned)left : 2 * MODULAR_LIMB_BITS;
            left -= bits;
            digits += bits > MODULAR_LIMB_BITS ? 2 : 1;
            if (digits > job->digit_count)
                return "there are more digits than coefficients";
            pieces[job->piece_count++] = (struct modular_piece){views[s].buf, (size_t)views[s].len,
                                                                (uint64_t)width, left, bits};
        }
    }
    return digits == job->digit_count ? NULL : "there are more coefficients than digits";
}

static PyObject *run_job(struct modular_job *job, const char *path)
{
    PyObject *result = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)job->out_size);
    if (!result)
        return NULL;
    job->out = (uint8_t *)PyBytes_AsString(result);
    enum modular_result outcome;
    Py_BEGIN_ALLOW_THREADS
    outcome = modular_run(job, path);
    Py_END_ALLOW_THREADS
    if (outcome == MODULAR_DONE)
        return result;
    Py_DECREF(result);
    if (outcome == MODULAR_NO_MEMORY)
        return PyErr_NoMemory();
    PyErr_SetString(PyExc_OverflowError, "a sum does not fit its field");
    return NULL;
}

static PyObject *modular_sums(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *numbers, *name = NULL;
    Py_ssize_t size, limbs, fields, out_bits, total_bits;
    PyObject *streams, *widths;
    if (!PyArg_ParseTuple(args, "y#nO!O!nn|s", &numbers, &size, &limbs, &PyTuple_Type, &streams,
                          &PyTuple_Type, &widths, &fields, &out_bits, &name))
        return NULL;
    if (limbs < 1 || limbs > size / 16 || size % (8 * limbs) || (uintptr_t)numbers % 8 ||
        size / (8 * limbs) > MODULAR_MAX_DIGITS || !(*(const uint64_t *)numbers & 1))
        return refuse("the numbers must be an odd modulus and its coefficients, in whole limbs");
    if (PyTuple_Size(streams) != PyTuple_Size(widths))
        return refuse("each stream needs one width");
    if (fields < 0 || out_bits < 1 || (out_bits - 1) / MODULAR_LIMB_BITS >= limbs ||
        __builtin_mul_overflow(fields, out_bits, &total_bits))
        return refuse("the output's fields must be no wider than the modulus");
    struct modular_job job = {
        .digit_count = (size_t)(size / (8 * limbs) - 1),
        .numbers = (const uint64_t *)numbers,
        .limbs = (size_t)limbs,
        .fields = (uint64_t)fields,
        .out_bits = (uint64_t)out_bits,
        .out_size = ((size_t)total_bits + 7) / 8,
    };
    const struct linear_path *path = find_path(name);
    Py_buffer *views = path ? view_all(streams) : NULL;
    if (!views)
        return NULL;
    PyObject *result = NULL;
    struct modular_piece *pieces = PyMem_Calloc(job.digit_count, sizeof *pieces);
    if (pieces) {
        const char *complaint = list_pieces(pieces, &job, views, widths);
        result = complaint ? refuse(complaint) : run_job(&job, path->name);
    } else {
        PyErr_NoMemory();
    }
    PyMem_Free(pieces);
    release_all(views, PyTuple_Size(streams));
    return result;
}

static PyObject *path_names(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
    PyObject *names = PyList_New(0);
    for (size_t i = 0; names && paths[i]; i++) {
        PyObject *name = PyUnicode_FromString(paths[i]->name);
        if (!name || PyList_Append(names, name) < 0)
            Py_CLEAR(names);
        Py_XDECREF(name);
    }
    return names;
}

static PyMethodDef methods[] = {
    {"combine", combine, METH_VARARGS, NULL},
    {"accumulate", accumulate, METH_VARARGS, NULL},
    {"modular_sums", modular_sums, METH_VARARGS, NULL},
    {"paths", path_names, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "radoncode._arith",
    .m_doc = "The inner loops of the GF(256), XOR and residue codes.",
    .m_size = -1,
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__arith(void)
{
    paths = linear_start();
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "LIMB_BITS", MODULAR_LIMB_BITS) < 0)
        Py_CLEAR(module);
    return module;
}
