using Uzvol.Engine;
using Uzvol.Params;
using Uzvol.Server.Exports;
using Uzvol.Server.Pools;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;

namespace Uzvol.Server.Devices;

/// <summary>A volume or snapshot that has a user: that of a device, or if there is none a send.</summary>
internal sealed record BusyVolume(string Volume, string? Device)
{
    public string Advice => Device is null
        ? $"wait for the send of {Volume} to end, or stop it"
        : $"unmount or close {Device} ({Volume}) first";
}

/// <summary>
/// Gives a pool's volumes and snapshots their devices, and takes them away. Without ublk it says why there are none.
/// The caller holds the pool's turn.
/// </summary>
internal sealed class DeviceManager : IDisposable
{
    // Finding that a device is in use takes half a second, and removing one takes the kernel a while too.
    private static readonly ParallelOptions Releasing = new() { MaxDegreeOfParallelism = 16 };

    // A client's process can end before its connection has.
    private static readonly TimeSpan LeavingClientWait = TimeSpan.FromSeconds(1);

    private readonly ParameterSet _parameters;
    private readonly DeviceSet _devices;

    /// <exception cref="CommandException">The devices that the last server left cannot be had.</exception>
    public DeviceManager(ParameterSet parameters, EventLoopGroup loops, ILog log)
    {
        (_parameters, _devices) = (parameters, new DeviceSet(parameters, loops, log));
        var areWanted = parameters.InhibitDevices.Value == 0 && parameters.VolumeMode.Value != (long)VolumeMode.None;
        if (areWanted && _devices.Absence is { } absence)
            _devices.Say(LogLevel.Warning, $"volumes will have no devices: {absence}");
    }

    public string? PathOf(VolumeExport? export) =>
        _devices.Find(export) is { Disk.IsServing: true } device ? device.Path : null;

    /// <summary>Whether I/O to this disk or file would come to one of this server's devices.</summary>
    public async Task<bool> HoldsAsync(string path) => _devices.Absence is null && await Blocking.Run(() =>
        DiskStack.Below(path).Select(disk => disk.Node).OfType<string>()
            .Any(node => node.StartsWith("/dev/ublkb", StringComparison.Ordinal) && _devices.IsOwn(node)));

    /// <summary>
    /// At start: resumes the waiting devices of a pool, if it is open, and drops its other links. A device that is
    /// out of date is resumed too, since it may have a user.
    /// </summary>
    public Task TakeOverAsync(string name, OpenPool? pool) => Blocking.Run(() =>
    {
        if (pool?.Exports is { } exports)
        {
            foreach (var dataset in exports.Offered.Where(dataset => _devices.IsWaiting(exports.IdentityOf(dataset))))
            {
                // The mode matters only if the kernel does not say whether it reads the partition table.
                var mode = DeviceUpdate.Resolve(exports.Datasets.ModeOf(dataset), _parameters);
                _devices.TakeOver(exports.Pin(dataset.Id), mode);
            }
        }

        _devices.RemoveOldLinks(name, pool is null ? [] : _devices.In(pool.Exports));
    });

    /// <summary>At start: fails the waiting devices that were not taken over.</summary>
    public Task FailWaitingAsync() => Blocking.Run(_devices.FailWaiting);

    /// <summary>Runs the steps on a thread that may block. Returns warnings.</summary>
    public Task<List<string>> UpdateAsync(OpenPool pool, Action<DeviceUpdate> steps) => Blocking.Run(() =>
    {
        var update = new DeviceUpdate(_devices, pool.Exports, _parameters);
        steps(update);
        return update.Warnings;
    });

    /// <summary>Gives a pool that has just been opened all the devices that it can have. Returns warnings.</summary>
    public Task<List<string>> AddAllAsync(OpenPool pool, CancellationToken stopping = default) =>
        UpdateAsync(pool, update =>
        {
            update.FollowExports();
            update.SettleAll(pool.Exports.Offered.TakeWhile(_ => !stopping.IsCancellationRequested));
        });

    /// <summary>Removes all of a pool's devices and bars its NBD exports, or else does nothing.</summary>
    public async Task<BusyVolume?> RemoveUnlessBusyAsync(OpenPool? pool) => pool is null
        ? null
        : (await RemoveUnlessBusyAsync(pool, [.. pool.Exports.Offered.Select(dataset => dataset.Id)])).Busy;

    /// <summary>Likewise for some of its datasets. The bar lasts until the pool's next edit has ended.</summary>
    public Task<(BusyVolume? Busy, List<ServedDevice> Removed)> RemoveUnlessBusyAsync(
        OpenPool pool, HashSet<DatasetId> ids) => Blocking.Run(() => RemoveUnlessBusy(pool.Exports, ids));

    /// <summary>One of these that has a user now, if any has.</summary>
    public Task<BusyVolume?> FindBusyAsync(OpenPool pool, HashSet<DatasetId> ids) => Blocking.Run<BusyVolume?>(() =>
    {
        if (_devices.In(pool.Exports).Find(d => ids.Contains(d.Export.Id) && d.Disk.IsInUse()) is { } used)
            return new BusyVolume(used.Export.Name, used.Path);

        DatasetId? sent = null;
        SpinWait.SpinUntil(() => (sent = pool.Exports.Sends.FindAmong(ids)) is null, LeavingClientWait);
        if (sent is { } id)
            return new(pool.Exports.Datasets[id].Name, Device: null);

        VolumeExport? attached = null;
        SpinWait.SpinUntil(
            () => (attached = ids.Select(pool.FindVolume).FirstOrDefault(export => export?.HasClients == true)) is null,
            LeavingClientWait);
        return attached is null ? null : new(attached.Name, "the NBD connection");
    });

    /// <summary>Removes the devices of volumes that may have lost writes, in use or not. Returns warnings.</summary>
    public Task<List<string>> FailAsync(IReadOnlyList<VolumeExport> exports) => Blocking.Run(() =>
    {
        var warnings = new List<string>();
        foreach (var device in exports.Select(_devices.Find).OfType<ServedDevice>())
        {
            var warning = $"failing {device.Path}: '{device.Export.Name}' may have lost writes that it acknowledged; " +
                "unmount it, and check the filesystem on the volume's new device";
            warnings.Add($"warning: {_devices.Say(LogLevel.Error, warning)}");
            _devices.Fail(device);
        }

        return warnings;
    });

    /// <summary>At stop: removes idle devices, and leaves the others waiting. No request comes afterwards.</summary>
    /// <param name="pool">Whose devices.</param>
    /// <param name="isLastServer">Whether none will follow, so that nothing may be left waiting.</param>
    public Task ReleaseAsync(OpenPool pool, Lazy<bool> isLastServer) => Parallel.ForEachAsync(
        _devices.In(pool.Exports),
        Releasing,
        async (device, _) => await Blocking.Run(() => _devices.Release(device, isLastServer)));

    public void Dispose() => _devices.Dispose();

    private (BusyVolume? Busy, List<ServedDevice> Removed) RemoveUnlessBusy(ExportTable exports, HashSet<DatasetId> ids)
    {
        // Devices come first, so that no client is turned away for a command that is plainly going to fail.
        var served = _devices.In(exports).FindAll(device => ids.Contains(device.Export.Id));
        if (served.Find(device => device.Disk.IsInUse()) is { } used)
            return (new(used.Export.Name, used.Path), []);

        DatasetId? sent = null;
        SpinWait.SpinUntil(() => (sent = exports.Sends.FindAmong(ids)) is null, LeavingClientWait);
        if (sent is { } id)
            return (new(exports.Datasets[id].Name, Device: null), []);

        VolumeExport? attached = null;
        SpinWait.SpinUntil(() => (attached = exports.BarUnlessAttached(ids)) is null, LeavingClientWait);
        if (attached is not null)
            return (new(attached.Name, "the NBD connection"), []);

        var removed = new List<ServedDevice>();
        try
        {
            foreach (var device in served)
            {
                if (!_devices.TryRemove(device))
                    return (new(device.Export.Name, device.Path), []);

                removed.Add(device);
            }

            return (null, removed);
        }
        finally
        {
            // Somebody came between the look and the removal, or the kernel refused.
            if (removed.Count < served.Count)
            {
                exports.Follow();
                new DeviceUpdate(_devices, exports, _parameters).Restore(removed);
            }
        }
    }
}
