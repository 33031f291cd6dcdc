using Uzvol.Params.Text;

namespace Uzvol.Params.Declarations;

/// <summary>The legal values of a <see cref="NumberParameter"/>. Both ends are included.</summary>
internal readonly record struct NumberRange(long Min, long Max)
{
    public static NumberRange Switch => new(0, 1);

    public long MultipleOf { get; init; } = 1;

    /// <summary>Whether 0 is legal too, usually meaning "choose for me".</summary>
    public bool OrZero { get; init; }

    public bool IsBytes { get; init; }

    public bool Contains(long value) =>
        (OrZero && value == 0) || (value >= Min && value <= Max && value % MultipleOf == 0);

    public override string ToString()
    {
        if (this == Switch)
            return "0 or 1";

        var zero = OrZero ? "0, or " : "";
        var multiple = MultipleOf > 1 ? $"a multiple of {Format(MultipleOf)} " : "";
        return $"{zero}{multiple}from {Format(Min)} to {Format(Max)}";
    }

    private string Format(long value) => IsBytes ? ByteSize.Format(value) : $"{value}";
}
