using Uzvol.Engine;
using Uzvol.Server.Exports;
using Uzvol.Spl.Memory;
using Uzvol.Ublk;

namespace Uzvol.Server.Devices;

/// <summary>Passes a device's requests down the request path. Each tag gets its relay when it is first used.</summary>
internal sealed class DeviceTarget(VolumeExport volume) : IUblkTarget
{
    public void Start(UblkRequest request) => ((Relay)(request.State ??= new Relay(volume, request))).Start(
        request.Loop,
        OperationOf(request.Operation),
        request.OffsetBytes,
        request.LengthBytes,
        new NativeBuffer(request.DataAddress, request.Data.Length),
        request.ForceUnitAccess);

    // KeepAllocated is not passed on. No write reuses a page's space, so only a reservation can promise room.
    private static VolumeOperation OperationOf(UblkOperation operation) => operation switch
    {
        UblkOperation.Read => VolumeOperation.Read,
        UblkOperation.Write => VolumeOperation.Write,
        UblkOperation.Flush => VolumeOperation.Flush,
        UblkOperation.Discard => VolumeOperation.Discard,
        UblkOperation.WriteZeroes => VolumeOperation.WriteZeroes,
        _ => throw new NotSupportedException($"{operation} is not supported"),
    };

    private sealed class Relay(VolumeExport volume, UblkRequest request) : ExportRequest(volume)
    {
        protected override void Answer(int errno) => request.Complete(errno);
    }
}
