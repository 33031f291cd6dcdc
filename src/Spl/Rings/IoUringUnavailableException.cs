using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Rings;

/// <summary>The kernel will not give this process an io_uring. The message names the cause and the fix.</summary>
public sealed class IoUringUnavailableException : IOException
{
    private const string SysctlPath = "/proc/sys/kernel/io_uring_disabled";

    private IoUringUnavailableException(string message)
        : base(message)
    {
    }

    internal static IoUringUnavailableException For(int error) =>
        new(Explain(error, File.Exists(SysctlPath) ? File.ReadAllText(SysctlPath).Trim() : "0"));

    internal static string Explain(int error, string disabledSysctl)
    {
        if (error == EPERM && disabledSysctl != "0")
        {
            return $"io_uring is switched off (kernel.io_uring_disabled={disabledSysctl}); " +
                "run 'sysctl kernel.io_uring_disabled=0'";
        }
        if (error == EPERM || error == EACCES)
        {
            return "io_uring is forbidden by a seccomp filter or security module; allow io_uring_setup, " +
                "io_uring_enter and io_uring_register for this container or service";
        }
        if (error == ENOSYS)
        {
            return "io_uring is missing from this kernel, or hidden by a seccomp filter; use Linux 6.0 or later " +
                "with CONFIG_IO_URING, and allow io_uring_setup";
        }
        if (error == EINVAL)
            return "this kernel's io_uring is too old; use Linux 6.0 or later";
        string fix = error == ENOMEM ? "free some memory, or raise 'ulimit -l'" : "check this process's limits";
        return $"cannot set up io_uring: {Posix.Describe(error)}; {fix}";
    }
}
