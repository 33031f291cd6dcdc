using Uzvol.Engine.Datasets;
using Uzvol.Engine.Requests;
using Uzvol.Spl.Loops;

namespace Uzvol.Engine;

/// <summary>Takes a volume's requests. Once it is destroyed or rolled back, or its pool closed, all fail.</summary>
internal sealed class Volume(VolumeState state, Lane[] lanes)
{
    public DatasetId Id => state.Id;

    public VolumeShape Shape => state.Shape;

    /// <summary>Whether it is a snapshot, or has the property.</summary>
    public bool IsReadOnly => state.Settings.IsReadOnly;

    /// <summary>From the loop: starts a request. Every failure comes as the request's status.</summary>
    public void Submit(IEventLoop loop, VolumeRequest request) => lanes[loop.Index].Submit(state, request);
}
