using Uzvol.Params.Text;

namespace Uzvol.Params.Declarations;

/// <summary>The legal values of a <see cref="NumberParameter"/>. Both ends are included.</summary>
internal readonly record struct NumberRange(long Min, long Max)
{
    public static NumberRange Switch => new(0, 1);

    /// <summary>A switch that any number but 0 turns on.</summary>
    public static NumberRange Flag => new(0, uint.MaxValue) { IsFlag = true };

    public long MultipleOf { get; init; } = 1;

    /// <summary>Whether 0 is legal too, usually meaning "choose for me".</summary>
    public bool OrZero { get; init; }

    /// <summary>Whether 0 stands for the default, as OpenZFS's "automatic" does.</summary>
    public bool ZeroIsDefault { get; init; }

    public bool IsFlag { get; private init; }

    public bool IsBytes { get; init; }

    public bool Contains(long value) =>
        ((OrZero || ZeroIsDefault) && value == 0) || (value >= Min && value <= Max && value % MultipleOf == 0);

    public override string ToString()
    {
        if (this == Switch)
            return "0 or 1";

        var zero = ZeroIsDefault ? "0 for the default, or " : OrZero ? "0, or " : "";
        var multiple = MultipleOf > 1 ? $"a multiple of {Format(MultipleOf)} " : "";
        return $"{zero}{multiple}from {Format(Min)} to {Format(Max)}";
    }

    private string Format(long value) => IsBytes && value > 0 ? ByteSize.Format(value) : $"{value}";
}
