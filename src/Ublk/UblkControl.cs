using System.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Ublk.Control;
using Uzvol.Ublk.Queues;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk;

/// <summary>Makes, finds, takes over and removes ublk devices. A process needs only one.</summary>
/// <remarks>
/// Its methods block, and may be called from any number of threads but never from an event loop. Dispose of the
/// devices first, then of this, then of the loops.
/// </remarks>
public sealed class UblkControl : IDisposable
{
    private static readonly TimeSpan LastServerWait = TimeSpan.FromSeconds(45);
    private static readonly TimeSpan LastServerPoll = TimeSpan.FromMilliseconds(10);

    private readonly EventLoopGroup _loops;
    private readonly Driver _driver;
    private readonly BufferPool[] _pools;

    private UblkControl(EventLoopGroup loops, Driver driver)
    {
        _loops = loops;
        _driver = driver;
        _pools = [.. Enumerable.Range(0, loops.Loops.Count).Select(index => new BufferPool(loops[index]))];
    }

    /// <summary>Native memory held for the data of requests. Seconds after the last request, it is 0.</summary>
    internal long BufferBytes => _pools.Sum(pool => pool.MappedBytes);

    /// <summary>Opens the driver. It needs Linux 6.5 or later, and CAP_SYS_ADMIN.</summary>
    /// <param name="loops">They serve the queues of all the devices.</param>
    /// <exception cref="UblkException">The driver is missing, forbidden or too old.</exception>
    public static UblkControl Open(EventLoopGroup loops)
    {
        ArgumentNullException.ThrowIfNull(loops);
        return new UblkControl(loops, Driver.Open(loops));
    }

    /// <summary>Makes a device and returns once its node exists. The target gets reads before that.</summary>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="UblkException">The kernel refuses. Nothing is left behind.</exception>
    public UblkDevice Create(UblkDeviceOptions options, IUblkTarget target)
    {
        ArgumentNullException.ThrowIfNull(target);
        DeviceSettings.Validate(options);
        ublksrv_ctrl_dev_info info = _driver.Add(DeviceSettings.Info(options, _pools.Length));
        var queues = new QueueSet(info, options, target, _pools, _loops.Log);
        return Serve(info, options, queues, () =>
        {
            _driver.SetParameters(queues.DeviceId, DeviceSettings.Parameters(options, info));
            queues.Attach();
            _driver.Start(queues.DeviceId, queues.AnyRetired);
            DeviceNodes.HastenDeathNotice(queues.DeviceId);
        });
    }

    /// <summary>Lists the machine's devices by number, other programs' too.</summary>
    public IReadOnlyList<UblkDeviceInfo> List() =>
    [
        .. DeviceNodes.Ids().Select(_driver.Find).Where(info => info.HasValue)
            .Select(info => new UblkDeviceInfo(info.GetValueOrDefault())),
    ];

    /// <summary>The size that a device has, which <see cref="Recover"/> must be given.</summary>
    /// <param name="device">From <see cref="List"/>.</param>
    /// <exception cref="UblkException">It has gone.</exception>
    public long SizeBytesOf(UblkDeviceInfo device)
    {
        ArgumentNullException.ThrowIfNull(device);
        return (long)_driver.GetParameters(device.Id).basic.dev_sectors << SECTOR_SHIFT;
    }

    /// <summary>Takes over a recoverable device whose server has gone. Its waiting I/O then carries on.</summary>
    /// <param name="device">From <see cref="List"/>.</param>
    /// <param name="options">
    /// Its size, logical block and read-only flag must be the device's. The device keeps its queues and limits.
    /// </param>
    /// <param name="target">Ready for requests, with every change that the last server answered.</param>
    /// <param name="timeout">How long the kernel may take to let go of the last server. 45 seconds by default.</param>
    /// <exception cref="UblkException">
    /// <see cref="UblkProblem.Busy"/> leaves the device as it was. After any other, call <see cref="Remove"/>.
    /// </exception>
    public UblkDevice Recover(
        UblkDeviceInfo device, UblkDeviceOptions options, IUblkTarget target, TimeSpan? timeout = null)
    {
        ArgumentNullException.ThrowIfNull(device);
        ArgumentNullException.ThrowIfNull(target);
        DeviceSettings.Validate(options);
        long start = Stopwatch.GetTimestamp();
        ublksrv_ctrl_dev_info info;
        while ((info = RequireRecoverable(device)).state != UBLK_S_DEV_QUIESCED)
            Pause(device, start, timeout);
        DeviceSettings.RequireSameDisk(device.Path, options, _driver.GetParameters(device.Id));

        // Linux 6.12 copes badly with a server that dies in mid-recovery, so all that can be done first is.
        var queues = new QueueSet(info, options, target, _pools, _loops.Log);
        while (!TryBeginRecovery(device))
            Pause(device, start, timeout);
        return Serve(info, options, queues, () =>
        {
            RecoveryMark.During(device.Id, queues.Attach);
            _driver.EndRecovery(device.Id, queues.AnyRetired);
        });
    }

    /// <summary>
    /// Removes a device that a dead server left, failing its waiting I/O. It does nothing if the device has gone.
    /// Another program may be about to recover its own devices: go by <see cref="UblkDeviceInfo.OwnerTag"/>.
    /// </summary>
    /// <param name="device">From <see cref="List"/>.</param>
    /// <param name="timeout">How long the kernel may take to let go of the last server. 45 seconds by default.</param>
    /// <exception cref="UblkException">The kernel refuses, or its server lives.</exception>
    public void Remove(UblkDeviceInfo device, TimeSpan? timeout = null)
    {
        ArgumentNullException.ThrowIfNull(device);
        long start = Stopwatch.GetTimestamp();
        while (_driver.Find(device.Id)?.ublksrv_flags == device.OwnerTag)
        {
            // The kernel would stop a live server's device too, and wait for ever on one that does not answer.
            if (!DeviceNodes.IsCharOpen(device.Id))
            {
                _driver.Stop(device.Id);
                _driver.Delete(device.Id, device.OwnerTag);
                return;
            }
            Pause(device, start, timeout);
        }
    }

    /// <summary>Closes the driver, and frees the buffers that no request holds.</summary>
    public void Dispose()
    {
        _driver.Dispose();
        foreach (BufferPool pool in _pools)
            pool.Dispose();
    }

    private static void Pause(UblkDeviceInfo device, long start, TimeSpan? timeout)
    {
        if (Stopwatch.GetElapsedTime(start) >= (timeout ?? LastServerWait))
            throw Errors.StillServed(device);
        Thread.Sleep(LastServerPoll);
    }

    private UblkDevice Serve(in ublksrv_ctrl_dev_info info, UblkDeviceOptions options, QueueSet queues, Action start)
    {
        var device = new UblkDevice(_driver, info, options, queues);
        try
        {
            start();
        }
        catch
        {
            device.Delete();
            throw;
        }
        return device;
    }

    private bool TryBeginRecovery(UblkDeviceInfo device) => RecoveryMark.IsSet(device.Id)
        ? throw Errors.NotRecoverable(device.Path, "its last server died while taking it over")
        : _driver.TryBeginRecovery(device.Id);

    private ublksrv_ctrl_dev_info RequireRecoverable(UblkDeviceInfo device)
    {
        if (_driver.Find(device.Id) is not { } info || info.ublksrv_flags != device.OwnerTag)
            throw Errors.NotRecoverable(device.Path, "it has been removed");
        if (!device.IsRecoverable || (info.flags & UBLK_F_USER_COPY) == 0)
            throw Errors.NotRecoverable(device.Path, "it was not made recoverable by this library");
        return info.state != UBLK_S_DEV_DEAD ? info : throw Errors.NotRecoverable(device.Path, "it has no disk");
    }
}
