// Control commands need 128-byte ring entries and can block for long, so they have a loop of their own. Callers wait
// on their own threads, and a command that is stuck holds up no other.
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Native;
using Uzvol.Spl.Rings;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Control;

/// <summary>The commands of /dev/ublk-control, as calls that block.</summary>
internal sealed class Driver : IDisposable
{
    private const int NoDevice = -1;

    private static readonly TimeSpan InterruptInterval = TimeSpan.FromMilliseconds(200);

    private readonly EventLoopGroup _queueLoops;
    private readonly SafeFileHandle _file;
    private readonly EventLoop _loop;

    private Driver(EventLoopGroup queueLoops, SafeFileHandle file)
    {
        _queueLoops = queueLoops;
        _file = file;
        _loop = new EventLoop(0, "ublk-control", queueLoops.Log, IoUringAbi.IORING_SETUP_SQE128);
    }

    public static Driver Open(EventLoopGroup queueLoops)
    {
        SafeFileHandle file = DeviceNodes.OpenControl();
        Driver? driver = null;
        try
        {
            if (!Capabilities.IsAdmin)
                throw Errors.NotAdmin();
            driver = new Driver(queueLoops, file);
            driver.RequireFeatures();
            return driver;
        }
        catch
        {
            driver?.Dispose();
            file.Dispose();
            throw;
        }
    }

    public void RequireBlockingAllowed()
    {
        if (_queueLoops.IsCurrent)
            throw new InvalidOperationException("this call waits for the event loops; make it from another thread");
    }

    /// <returns>What the kernel granted, which may be less.</returns>
    public ublksrv_ctrl_dev_info Add(ublksrv_ctrl_dev_info info)
    {
        int result = Exchange(UBLK_U_CMD_ADD_DEV, NoDevice, ref info);
        return result >= 0 ? info : throw Errors.CannotAdd(-result);
    }

    /// <returns>Null if there is none, or if it is an unprivileged user's, which takes another command.</returns>
    public ublksrv_ctrl_dev_info? Find(int id)
    {
        ublksrv_ctrl_dev_info info = default;
        int result = Exchange(UBLK_U_CMD_GET_DEV_INFO, id, ref info);
        if (result == -ENODEV || result == -EINVAL)
            return null;
        Check(result, "look up", id);
        return info;
    }

    public void SetParameters(int id, ublk_params parameters) =>
        Check(Exchange(UBLK_U_CMD_SET_PARAMS, id, ref parameters), "set the limits of", id);

    public ublk_params GetParameters(int id)
    {
        var parameters = new ublk_params { len = (uint)Unsafe.SizeOf<ublk_params>() };
        Check(Exchange(UBLK_U_CMD_GET_PARAMS, id, ref parameters), "read the limits of", id);
        return parameters;
    }

    /// <summary>Only for a device with a disk: the first kernels to have it follow a null pointer otherwise.</summary>
    public void UpdateSize(int id, long sizeBytes) =>
        Check(Send(UBLK_U_CMD_UPDATE_SIZE, id, (ulong)sizeBytes >> SECTOR_SHIFT).Result.Result, "resize", id);

    public void Start(int id, Task<int> queueFailure) =>
        Check(GoLive(UBLK_U_CMD_START_DEV, id, queueFailure), "start", id);

    /// <returns>False while the kernel has not let go of the last server.</returns>
    public bool TryBeginRecovery(int id)
    {
        // Linux 6.12 says EINVAL if a server died right after this step. The device is then ready for the next one.
        int result = Send(UBLK_U_CMD_START_USER_RECOVERY, id).Result.Result;
        if (result != -EBUSY && result != -EINVAL)
            Check(result, "take over", id);
        return result != -EBUSY;
    }

    public void EndRecovery(int id, Task<int> queueFailure) =>
        Check(GoLive(UBLK_U_CMD_END_USER_RECOVERY, id, queueFailure), "take over", id);

    /// <summary>Removes the disk, once its requests have been answered.</summary>
    public void Stop(int id, TimeSpan patience = default, Action? whenOverdue = null)
    {
        Task<int> result = Send(UBLK_U_CMD_STOP_DEV, id).Result;
        if (whenOverdue is not null && !result.Wait(patience))
            whenOverdue();
        if (result.Result != -ENODEV)
            Check(result.Result, "stop", id);
    }

    /// <summary>Removes a stopped device, unless its number has passed to another owner.</summary>
    /// <remarks>
    /// DEL_DEV removes the device and then waits until its number is free, which any process with the old disk open
    /// can put off for ever. So the wait is interrupted. DEL_DEV_ASYNC would do, but not on every kernel from 6.5.
    /// </remarks>
    public void Delete(int id, ulong ownerTag)
    {
        while (Find(id)?.ublksrv_flags == ownerTag)
        {
            ControlCommand command = Send(UBLK_U_CMD_DEL_DEV, id);
            while (!command.Result.Wait(InterruptInterval))
                command.Interrupt();
            int result = command.Result.Result;
            if (result == -ECANCELED)
                continue;
            if (result != -EINTR && result != -ENODEV)
                Check(result, "delete", id);
            return;
        }
    }

    public void Dispose()
    {
        _loop.Dispose();
        _file.Dispose();
    }

    private static void Check(int result, string verb, int id)
    {
        if (result < 0)
            throw Errors.Refused($"cannot {verb} {DeviceNodes.Block(id)}", -result);
    }

    // A driver that predates the command takes it for one about a device, or for none that it knows.
    private void RequireFeatures()
    {
        ulong features = 0;
        int result = Exchange(UBLK_U_CMD_GET_FEATURES, NoDevice, ref features);
        if (result < 0 && result != -ENODEV && result != -EINVAL && result != -EOPNOTSUPP)
            throw Errors.Refused("cannot query the ublk driver", -result);
        if ((features & DeviceSettings.RequiredFeatures) != DeviceSettings.RequiredFeatures)
            throw Errors.TooOld();
    }

    // Both commands first wait for every queue to be ready, which one that has failed never will be.
    private int GoLive(uint opcode, int id, Task<int> queueFailure)
    {
        while (!queueFailure.IsCompleted)
        {
            ControlCommand command = Send(opcode, id, (ulong)Environment.ProcessId);
            Task.WaitAny(command.Result, queueFailure);
            while (!command.Result.Wait(InterruptInterval))
                command.Interrupt();
            if (command.Result.Result is int result && result != -EINTR && result != -ECANCELED)
                return result;
        }
        return queueFailure.Result;
    }

    private int Exchange<T>(uint opcode, int id, ref T payload)
        where T : unmanaged
    {
        Span<byte> bytes = MemoryMarshal.AsBytes(new Span<T>(ref payload));
        ControlCommand command = Send(opcode, id, buffer: bytes);
        int result = command.Result.Result;
        command.Buffer.CopyTo(bytes);
        return result;
    }

    private ControlCommand Send(uint opcode, int id, ulong data = 0, ReadOnlySpan<byte> buffer = default)
    {
        RequireBlockingAllowed();
        return ControlCommand.Send(_loop, _file.Descriptor(), opcode, id, data, buffer);
    }
}
