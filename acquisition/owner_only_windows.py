"""The Windows half of `owner_only`: access control lists (ACLs) that admit only this account.

Windows ignores the mode of `os.open`, and `os.mkdir` heeds it only in some releases of Python. So
the Win32 functions are called here, with a list that names the account, the system and the
administrators, as the list of a user's profile folder does. Nothing is inherited from above.
"""

import contextlib
import ctypes
import errno
import functools
import os
import sys
from collections.abc import Iterator
from ctypes import byref, c_void_p, wintypes
from pathlib import Path

assert sys.platform == "win32"

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_advapi32 = ctypes.WinDLL("advapi32", use_last_error=True)
_kernel32.CreateFileW.restype = _kernel32.GetCurrentProcess.restype = wintypes.HANDLE

# These constants have the names that they have in Windows' headers.
_TOKEN_QUERY, _TOKEN_USER = 0x8, 1
_SDDL_REVISION_1 = 1
_CREATE_NEW, _FILE_ATTRIBUTE_NORMAL = 1, 0x80
_INVALID_HANDLE_VALUE = wintypes.HANDLE(-1).value
_SE_FILE_OBJECT = 1
_DACL_SECURITY_INFORMATION, _PROTECTED_DACL_SECURITY_INFORMATION = 0x4, 0x80000000
_FILE_PERSISTENT_ACLS = 0x8


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("size", wintypes.DWORD), ("descriptor", c_void_p), ("inherit", wintypes.BOOL))


def create_file(path: str | Path) -> None:
    """Create an empty file, or raise `OSError`, which is `FileExistsError` if it exists."""
    with _security_attributes(is_folder=False) as attributes:
        handle = _kernel32.CreateFileW(
            os.fspath(path), 0, 0, byref(attributes), _CREATE_NEW, _FILE_ATTRIBUTE_NORMAL, None
        )
        _check(handle != _INVALID_HANDLE_VALUE, path)
    _kernel32.CloseHandle(wintypes.HANDLE(handle))


def create_folder(path: Path) -> None:
    """Create a folder whose list passes to all that is made in it, or raise `OSError`."""
    with _security_attributes(is_folder=True) as attributes:
        _check(_kernel32.CreateDirectoryW(str(path), byref(attributes)), path)


def restrict(path: Path) -> None:
    """Replace the list of a file, or of a folder and all that inherits it. Raises `OSError`."""
    if not _has_access_lists(path):
        raise OSError(errno.ENOTSUP, "the disk has no permissions", str(path))
    which = wintypes.DWORD(_DACL_SECURITY_INFORMATION | _PROTECTED_DACL_SECURITY_INFORMATION)
    is_present, is_default, acl = wintypes.BOOL(), wintypes.BOOL(), c_void_p()
    with _security_attributes(path.is_dir()) as attributes:
        outputs = byref(is_present), byref(acl), byref(is_default)
        _check(_advapi32.GetSecurityDescriptorDacl(c_void_p(attributes.descriptor), *outputs), path)
        set_security = _advapi32.SetNamedSecurityInfoW
        if code := set_security(str(path), _SE_FILE_OBJECT, which, None, None, acl, None):
            raise ctypes.WinError(code)


def _has_access_lists(path: Path) -> bool:
    """Return whether the path's disk stores lists, as NTFS does and FAT does not."""
    root, flags = ctypes.create_unicode_buffer(32768), wintypes.DWORD()
    _check(_kernel32.GetVolumePathNameW(str(path.resolve()), root, len(root)), path)
    _check(_kernel32.GetVolumeInformationW(root, None, 0, None, None, byref(flags), None, 0), path)
    return bool(flags.value & _FILE_PERSISTENT_ACLS)


@contextlib.contextmanager
def _security_attributes(is_folder: bool) -> Iterator[_SecurityAttributes]:
    """Yield the list, in the form that the functions which create a file or a folder take.

    In Windows' notation, `D:P` is a list that inherits nothing, `A` allows, `OICI` passes an entry
    on to files and folders, `FA` is full access, `SY` is the system and `BA` the administrators.
    """
    inheritance = "OICI" if is_folder else ""
    entries = "".join(f"(A;{inheritance};FA;;;{who})" for who in (_account_sid(), "SY", "BA"))
    descriptor = c_void_p()
    convert = _advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW
    _check(convert(f"D:P{entries}", _SDDL_REVISION_1, byref(descriptor), None))
    try:
        yield _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
    finally:
        _kernel32.LocalFree(descriptor)


@functools.cache
def _account_sid() -> str:
    """Return the security identifier of this process's account, such as S-1-5-21-...-1001.

    The account is named, and not the file's owner. What is made "as administrator" is owned by the
    administrators' group, and the account would be locked out of it in an ordinary terminal.
    """
    process, token = wintypes.HANDLE(_kernel32.GetCurrentProcess()), wintypes.HANDLE()
    _check(_advapi32.OpenProcessToken(process, _TOKEN_QUERY, byref(token)))
    user, size = ctypes.create_string_buffer(256), wintypes.DWORD()
    try:
        _check(_advapi32.GetTokenInformation(token, _TOKEN_USER, user, len(user), byref(size)))
    finally:
        _kernel32.CloseHandle(token)
    text = wintypes.LPWSTR()  # The buffer `user` begins with a pointer to the identifier.
    _check(_advapi32.ConvertSidToStringSidW(c_void_p.from_buffer(user), byref(text)))
    sid = str(text.value)
    _kernel32.LocalFree(text)
    return sid


def _check(has_succeeded: object, path: str | Path | None = None) -> None:
    """Raise the last Win32 call's error as an `OSError` about `path`, unless it succeeded."""
    if not has_succeeded:
        error = ctypes.WinError(ctypes.get_last_error())
        error.filename = path and os.fspath(path)
        raise error
