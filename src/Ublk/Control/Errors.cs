using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>Puts the driver's refusals into words that name the cause and the fix.</summary>
internal static class Errors
{
    public static UblkException NotAdmin() =>
        new(UblkProblem.PermissionDenied, "ublk devices need CAP_SYS_ADMIN; run as root, outside any user namespace");

    public static UblkException TooOld() =>
        new(UblkProblem.KernelTooOld, "this kernel's ublk driver is too old; use Linux 6.5 or later");

    public static UblkException NotRecoverable(string path, string cause) =>
        new(UblkProblem.NotRecoverable, $"cannot take over {path}: {cause}; remove it and make a new device");

    public static UblkException CannotResize(string path, bool isSupported) => isSupported
        ? new(UblkProblem.Other, $"cannot resize {path}: it has been stopped; make a new device")
        : new(UblkProblem.KernelTooOld, $"cannot resize {path}: that needs Linux 6.16 or later; make a new device");

    public static UblkException StillServed(UblkDeviceInfo device) => new(
        UblkProblem.Busy, $"{device.Path} is still held by its server (process {device.ServerProcessId}); stop that");

    /// <param name="path">One of the driver's nodes.</param>
    /// <param name="error">Why it could not be opened.</param>
    /// <param name="isDriverLoaded">As sysfs has it.</param>
    public static UblkException CannotOpen(string path, int error, bool isDriverLoaded)
    {
        if (error == EACCES || error == EPERM)
            return new(UblkProblem.PermissionDenied, $"{path}: permission denied; run as root");
        if (error == EBUSY)
            return new(UblkProblem.Busy, $"{path} is open in another process; stop that process");
        if (error != ENOENT && error != ENODEV && error != ENXIO)
            return Refused($"cannot open {path}", error);
        return new(UblkProblem.NoDriver, isDriverLoaded
            ? $"{path} is missing though the ublk driver is loaded; give this container or service the host's /dev"
            : "the ublk driver is not loaded; run 'modprobe ublk_drv', on a kernel with CONFIG_BLK_DEV_UBLK");
    }

    public static UblkException CannotAdd(int error) => error == EACCES
        ? new(UblkProblem.Other,
            "the kernel allows no more ublk devices; raise /sys/module/ublk_drv/parameters/ublks_max")
        : Refused("cannot add a ublk device", error);

    public static UblkException Refused(string action, int error)
    {
        if (error == EPERM)
            return NotAdmin();
        string fix = error == ENOMEM ? "free some memory, or use fewer or shallower queues"
            : error == EMFILE ? "raise 'ulimit -n'"
            : "see the kernel's log";
        return new(UblkProblem.Other, $"{action}: {Posix.Describe(error)}; {fix}");
    }
}
